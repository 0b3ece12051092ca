"""Real astrometry and JPL's figures, where the reference data is beside the checkout."""

import csv
import json
import math

import numpy as np
import pytest

from tests.support import records, shared_file

AU_KM = 149597870.7


@pytest.mark.parametrize("group", ["classical", "precise", "formats", "toolbox"])
def test_known_answers(group):
    for case in json.loads(shared_file(f"data/answers/{group}.json").read_text()):
        command, file, *options = case["args"]
        (record,) = (
            r
            for r in records(command, shared_file(f"data/{file}"), *options)
            if r["id"] == case.get("id", r["id"])
        )
        assert record["status"] != "failed", case["name"]
        for key, (value, tolerance) in case.get("expect", {}).items():
            part, _, name = key.partition(".")
            assert (record[part][name] if name else record[part]) == pytest.approx(
                value, abs=tolerance
            ), case["name"]
        if "state" in case:
            assert math.dist(record["state"][:3], case["state"][:3]) * AU_KM <= case["km"], case[
                "name"
            ]
        assert record["n_used"] >= case.get("used", 0) * record["n_obs"], case["name"]


def test_horizons_positions():
    positions = shared_file("data/horizons/positions.csv")
    with positions.open() as file:
        expected = list(csv.DictReader(file))
    found = records("ephem", shared_file("data/horizons/orbits.jsonl"), "--times", positions)
    assert [row["id"] for row in found] == [row["trkSub"] for row in expected]
    ours, theirs = (
        np.array([[row["ra"], row["dec"]] for row in rows], float) for rows in (found, expected)
    )
    misses = 3600 * np.hypot(
        (ours - theirs)[:, 0] * np.cos(np.radians(ours[:, 1])), (ours - theirs)[:, 1]
    )
    # JPL's positions of H27, 'Oumuamua, include an acceleration that its state here lacks.
    by_gravity = np.array([row["trkSub"] != "H27" for row in expected])
    assert np.median(misses) < 0.001 and misses[by_gravity].max() < 0.12
