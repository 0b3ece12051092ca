import json
import math
from pathlib import Path

import numpy as np
import pytest

import orbitfit
from orbitfit import InputError
from orbitfit.formats import source
from orbitfit.formats.orbits.read import read_orbits as stream_orbits
from orbitfit.notes import Notes
from tests.constants import GM_SUN
from tests.formats.orbits.examples import (
    EPOCH,
    comet,
    conic,
    every_kind,
    fitted,
    read,
    weak,
    written,
)

FROZEN = Path(__file__).with_name("simulated_schema_1.jsonl")
STATE = {"epoch_jd_tdb": EPOCH, "state": [1, 0, 0, 0, 0.017, 0.001]}
ANGLES = {"i": 10, "node": 20, "peri": 30}


def contents(results):
    """Each orbit's record, and each failure's fields."""
    return [vars(each) if each.status == "failed" else each.record() for each in results]


def by_elements(**elements):
    return {"epoch_jd_tdb": EPOCH, "elements": elements}


def orbit_of(record, notices=None):
    (orbit,) = read(json.dumps(record), notices)
    return orbit


@pytest.mark.parametrize("format", ["json", "jsonl"])
def test_a_record_opens_whole_and_without_warnings(format):
    notices, results = [], every_kind()
    assert contents(read(written(results, format), notices)) == contents(results)
    assert notices == []


def holds(new, old):
    """Later versions may add keys, and recompute derived figures a little differently."""
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return math.isclose(new, old, rel_tol=1e-6) if isinstance(old, float) else new == old


def test_the_frozen_schema_1_file_opens_whole():
    stored = [json.loads(line) for line in FROZEN.read_text().splitlines()]
    opened = list(map(json.loads, written(orbitfit.read_orbits(FROZEN), "jsonl").splitlines()))
    assert len(stored) == len(opened) == 8
    for new, old in zip(opened, stored, strict=True):
        assert new["state"] == old["state"]
        derived = ("schema", "class", "moid", "class_probabilities")
        assert [key for key in old if key not in derived and not holds(new[key], old[key])] == []


@pytest.mark.parametrize("format", ["jsonl", "csv"])
def test_an_orbit_keeps_the_forces_that_it_was_stored_with(format):
    old, by_hand = orbitfit.read_orbits(FROZEN)[0], orbit_of(STATE)
    assert [orbit.forces.revision for orbit in read(written([old, by_hand], format))] == [
        1,
        2,
    ]


@pytest.mark.parametrize("chunk", [13, 100, 1 << 20])
def test_every_json_shape_reads_alike_wherever_the_chunks_end(monkeypatch, chunk):
    monkeypatch.setattr(source, "CHUNK_BYTES", chunk)
    records = [each.record() for each in (fitted(), weak(), comet())]
    for text in (
        json.dumps(records),
        json.dumps(records, indent=2),
        f"```json\n{json.dumps(records)}\n```",
        "\n\n".join(map(json.dumps, records)) + "\n# the end",
        "".join(json.dumps(record, indent=1) for record in records),
        json.dumps(records[:1]) + "\n" + json.dumps(records[1:]),
    ):
        assert [each.record() for each in read(text)] == records


def test_records_come_before_the_rest_of_the_file_is_read(tmp_path):
    path = tmp_path / "many.json"
    path.write_text("[" + (json.dumps(STATE) + ",") * 40_000 + "\0")
    orbits = stream_orbits(path, Notes())
    assert [next(orbits).id for _ in range(2)] == ["many", "many-2"]


def test_unknown_keys_and_bare_statistics_are_kept():
    extra = {"colour": {"g-r": [0.5]}, "n_obs": 12, "n_used": 11, "rms": 0.3, "U": 4}
    orbit = orbit_of(STATE | extra | {"class": "nonsense", "moid": 99})
    assert orbit.extra == extra
    assert orbit.record().items() >= extra.items()
    assert orbit.record()["class"] == "near-Earth (Aten)"


def test_a_hand_written_orbit_has_defaults():
    (orbit,) = read(
        json.dumps(by_elements(a=2, e=0.5, M=0, i=0, node=0, peri=90)), name="mine.json"
    )
    assert (orbit.id, orbit.forces.model, orbit.forces.center, orbit.status) == (
        "mine",
        "n-body",
        "sun",
        "ok",
    )
    np.testing.assert_allclose(orbit.state, [0, 1, 0, -math.sqrt(1.5 * GM_SUN), 0, 0], atol=1e-12)


@pytest.mark.parametrize("e", [0.3, 1.7])
@pytest.mark.parametrize("keys", ["q tp", "a M", "a tp", "q M", "q tp a M"])
def test_either_size_goes_with_either_time(e, keys):
    orbit, notices = conic(e=e), []
    given = {key: getattr(orbit.elements, key) for key in (*keys.split(), "e", *ANGLES)}
    np.testing.assert_allclose(
        orbit_of(by_elements(**given), notices).state, orbit.state, atol=1e-10
    )
    assert notices == []


def test_a_line_falls_unless_told_otherwise():
    line = {"kind": "line", "longitude": 90, "latitude": 0, "r": 2}
    np.testing.assert_allclose(
        orbit_of(by_elements(**line, energy=0)).state,
        [0, 2, 0, 0, -(GM_SUN**0.5), 0],
        atol=1e-12,
    )
    assert orbit_of(by_elements(**line, r_rate=0.01)).state[4] == pytest.approx(0.01)


def test_solved_terms_follow_from_the_size_of_the_covariance():
    record = comet().record() | {"nongrav": {"A2": 1e-9, "A3": 0, "law": "inverse-square"}}
    assert orbit_of(record).forces.solved == ("A2", "A3")


def covariance_with(**entries):
    matrix = np.eye(6)
    for name, value in entries.items():
        matrix[int(name[1]), int(name[2])] = value
    return STATE | {"covariance": matrix.tolist()}


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (STATE | {"schema": 2}, "schema 2.*upgrade"),
        (STATE | {"force_revision": 99}, "force_revision.*later orbitfit"),
        ({"id": "x"}, 'either "state" or "elements"'),
        ({"state": STATE["state"]}, '"epoch_jd_tdb" is missing'),
        (STATE | {"epoch_jd_tdb": 60600}, "MJD plus"),
        (STATE | {"state": [1, 0, 0]}, '"state".*6 finite'),
        (STATE | {"state": [1, 0, 0, 0, True, 0]}, '"state".*6 finite'),
        (STATE | {"state": [1, 0, 0, 0, "inf", 0]}, '"state".*6 finite'),
        (STATE | {"state": [1.5e8, 0, 0, 0, 30, 0]}, "must be in au"),
        (STATE | {"state": [0] * 6}, "0 au from the Sun"),
        (STATE | {"state": [1, 0, 0, 0, 200, 0]}, "faster than light"),
        (STATE | {"model": "kepler"}, '"model".*two-body, n-body'),
        (STATE | {"light_time": "no"}, '"light_time"'),
        (STATE | {"nongrav": {"A1": 1.2}}, '"nongrav.A1"'),
        (STATE | {"nongrav": {"a1": 1e-9}}, "'a1'"),
        (STATE | {"nongrav": {"A1": 1e-9, "solved": ["A1", "A1"]}}, '"nongrav.solved"'),
        (STATE | {"photometry": {"G": 0.1}}, '"photometry.H" is missing'),
        (STATE | {"residuals": [{"time": "soon"}]}, r'"residuals\[0\].time"'),
        (
            STATE | {"alternatives": [STATE | {"epoch_jd_tdb": EPOCH + 1}]},
            r"alternatives\[0\].epoch",
        ),
        (STATE | {"samples": weak().record()["samples"] | {"weights": [1, 1, 1, 1]}}, "sum to 1"),
        (STATE | {"deep": json.loads("[" * 40 + "]" * 40)}, "nested"),
        (STATE | {"covariance": [[1.0]]}, "6 rows of 6"),
        (covariance_with(c01=0.5), "not symmetric"),
        (covariance_with(c22=-1), "negative variance in row 3"),
        (covariance_with(c01=1.1, c10=1.1), "negative variance in some direction"),
        (by_elements(e=0.1, a=2, **ANGLES), "q and tp or a and M"),
        (by_elements(e=0.1, a=2, M=5), '"elements.i" is missing'),
        (by_elements(e=-0.1, a=2, M=5, **ANGLES), '"elements.e"'),
        (by_elements(e=1.2, a=2, M=5, **ANGLES), "negative for e > 1"),
        (by_elements(e=1, a=2, M=5, **ANGLES), "parabola has no a"),
        (by_elements(e=0.5, q=1, tp=60600.0, **ANGLES), '"elements.tp".*MJD plus'),
        (by_elements(e=0.5, q=1, tp=EPOCH, **ANGLES | {"i": 190}), "i is 190"),
        (by_elements(kind="line", longitude=0, latitude=0, r=2, energy=-1), '"elements.energy"'),
    ],
)
def test_bad_values_are_refused_by_file_line_and_key(record, cause):
    with pytest.raises(InputError, match="sample.txt, line 2: .*" + cause):
        read(json.dumps(STATE) + "\n" + json.dumps(record))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no orbits"),
        ("[]", "no orbits"),
        ('{"epoch_jd_tdb": 2460000.5,\n"state": [NaN]}', "line 2.*finite"),
        ('{"epoch_jd_tdb": 2460000.5,\n\n"state": [1, ', "line 3.*cut short"),
        ('{"id": "x",\n}', "comma"),
        ("{'id': 1}", "line 1.*double quotes"),
        (f"[{json.dumps(STATE)}", "no closing bracket"),
        (f"[{json.dumps(STATE)}, 5]", "found '5]'"),
        (f"[{json.dumps(STATE)}, {{}}]", "line 1: record 2"),
        ('{"a":' + "[" * 100_000, "nested"),
    ],
    ids=lambda text: text[:20],
)
def test_broken_json_is_located(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("change", "notice"),
    [
        ({"centre": "earth"}, 'did you mean "center"'),
        ({"frame": "equatorial"}, "ecliptic J2000"),
        ({"A2": 1e-13}, 'belongs in "nongrav"'),
        ({"elements": {"i": 45}}, 'element i is ignored, and disagrees with "state"'),
        ({"sigma": {"q": 0.1}}, '"sigma" is not used'),
        ({"model": "two-body", "nongrav": {"A1": 1e-9}}, "only in the n-body"),
        ({"state": [1, 0, 0, 0, 30, 0]}, "au/day"),
    ],
)
def test_what_has_no_effect_is_said_once(change, notice):
    notices = []
    read(json.dumps([STATE | change | {"id": "x"}] * 3), notices)
    assert len(notices) == 1
    assert notice in notices[0]
