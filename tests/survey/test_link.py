"""Linking, against simulated skies whose truth is known."""

import itertools
import json
from dataclasses import replace

import numba
import numpy as np
import pytest
from orbitfit.batch import link as batch_link

from benchmarks.sky import DEEP, Plan, simulate
from orbitfit import api, cache
from orbitfit.errors import InputError
from orbitfit.observations import Observations
from orbitfit.survey import sheets
from orbitfit.survey.detections import DEGREE, Detections, usable
from orbitfit.survey.link import find_links
from orbitfit.survey.neighbours import Index
from orbitfit.survey.tracklets import find_tracklets
from tests.support import SAMPLES, records, run, sigmas_from

DETECTIONS = SAMPLES / "detections-simulated.csv"
EVERY_KIND = dict.fromkeys(
    ("main-belt", "trojan", "near-earth", "distant", "comet", "interstellar"), 0.01
)


def owners_of(sky, links):
    return [set(sky.owner[link.rows].tolist()) for link in links]


def assert_recovered(sky, share, detections=None):
    links = find_links(Detections.of(detections or sky.detections))
    owners = owners_of(sky, links)
    assert all(len(owner) == 1 and -1 not in owner for owner in owners)
    assert len(set.union(*owners)) == len(links)
    assert len(sky.findable()) >= 15
    assert np.isin(sky.findable(), list(set.union(*owners))).mean() >= share
    return links


@pytest.mark.parametrize("from_sun", [180, 135, 75])
def test_every_kind_of_object_from_two_sites(from_sun):
    assert_recovered(
        simulate(Plan(30, EVERY_KIND, 0.5, sites=("X05", "F51"), from_sun=from_sun)), 1.0
    )


def test_fast_movers_among_false_detections():
    sky = simulate(Plan(40, {"close": 0.08}, 1.0, (0, 1, 3, 5)))
    links = assert_recovered(sky, 0.95)
    ends = [sky.detections[link.rows[[0, -1]]] for link in links]
    assert (
        sum(abs(np.diff(two.dec) / np.diff(two.mjd))[0] > 2 for two in ends) >= 5
    )  # degrees a day


def test_a_crowded_field():
    assert_recovered(simulate(Plan(2, DEEP, nights=(0, 1, 3, 4))), 0.99)


def test_many_visits_near_the_stationary_point():
    """Two nights leave the distance open here, and the search must not pretend otherwise."""
    plan = Plan(
        4, {"main-belt": 4}, 2, (0, 1, 2, 6), (0, 8, 16, 24), ("G96",), 0.4, 1.0, from_sun=135
    )
    sky = simulate(plan)
    links = assert_recovered(sky, 1.0)
    assert sum(len(link.rows) for link in links) >= 0.99 * np.isin(sky.owner, sky.findable()).sum()


def test_nights_of_different_skies_give_few_links_and_say_so():
    """Every tracklet is real, but no object is seen twice."""
    skies = [simulate(Plan(2, nights=(0, 1, 3, 4), seed=seed)).detections for seed in range(4)]
    nights = [
        rows[np.isin(rows.mjd, np.unique(rows.mjd)[2 * n : 2 * n + 2])]
        for n, rows in enumerate(skies)
    ]
    links = find_links(Detections.of(Observations.concatenate(nights)), max_chance=0.999)
    assert all(link.chance > 1e-3 for link in links)
    assert sum(link.chance <= 0.05 for link in links) <= 2


def test_stars_are_not_distant_objects():
    rows, rng = (
        simulate(Plan(5, {"main-belt": 1}, 2, from_sun=90)).detections,
        np.random.default_rng(0),
    )
    stars = rows[rows.mjd == rows.mjd[0]]
    jitter = lambda: rng.normal(0, 0.1 / 3600, len(stars))  # noqa: E731
    again = [
        replace(
            stars, mjd=np.full(len(stars), mjd), ra=stars.ra + jitter(), dec=stars.dec + jitter()
        )
        for mjd in np.unique(rows.mjd)
    ]
    assert find_links(Detections.of(Observations.concatenate(again))) == []


def test_the_order_of_the_rows_does_not_matter():
    rows = simulate(Plan(10, {"main-belt": 0.5}, 0.5)).detections
    shuffled = rows[np.random.default_rng(0).permutation(len(rows))]
    one, other = (
        sorted(
            (sorted(table.obs_id[link.rows]), link.chance)
            for link in find_links(Detections.of(table))
        )
        for table in (rows, shuffled)
    )
    assert one == other != []


def test_a_long_track_gives_one_tracklet():
    sky = simulate(Plan(10, {"main-belt": 0.1}, 0, (0,), tuple(range(0, 60, 4)), seen=1.0))
    assert len(find_tracklets(Detections.of(sky.detections), DEGREE, np.inf).first) == 10


def test_named_tracklets_stay_whole_and_orbits_are_right():
    sky = simulate(Plan(20, {"main-belt": 0.02}, 0, minutes=(0, 15, 30), seen=1.0))
    rows = sky.detections
    names = np.array(
        [f"{owner}-{mjd:.0f}" for owner, mjd in zip(sky.owner, rows.mjd + 0.1, strict=True)], object
    )
    spoilt = np.flatnonzero(sky.owner == sky.findable()[0])[1]
    rows.dec[spoilt] += 10 / 3600
    orbits = api.link(replace(rows, name=names))
    assert len(orbits) == len(sky.findable())
    for orbit in orbits:
        own = np.array(orbit.extra["detections"], int) - 1
        assert own.tolist() == np.flatnonzero(sky.owner == sky.owner[own[0]]).tolist()
        assert orbit.extra["tracklets"] == list(dict.fromkeys(names[own]))
        assert orbit.residuals.n_used == len(own) - (spoilt in own)
        assert orbit.status == "weak" or sigmas_from(sky.orbit(sky.owner[own[0]]), orbit) < 5


def test_one_name_for_everything_is_no_name():
    rows, said = simulate(Plan(10, {"main-belt": 0.1}, 0)).detections, []
    assert set(
        usable(replace(rows, name=np.full(len(rows), "unknown", object)), said.append).name
    ) == {""}
    assert "share their times" in said[0]


def test_the_index_agrees_with_brute_force():
    rng = np.random.default_rng(0)
    points, groups, radii = (
        rng.random((600, 3)),
        rng.integers(0, 3, 600),
        10 ** rng.uniform(-2, 0, 600),
    )
    near = Index(points, groups).within(points, groups, radii, 50)
    inside = (np.linalg.norm(points[:, None] - points, axis=2) <= radii[:, None]) & (
        groups[:, None] == groups
    )
    assert inside[near.query, near.point].all()
    assert np.bincount(near.query).tolist() == np.minimum(inside.sum(axis=1), 50).tolist()
    assert near.crowded.tolist() == (inside.sum(axis=1) >= 50).tolist()


@numba.njit
def near_rectangle(tree, group, rectangle, reach, stack, out):
    return sheets.near_rectangle(tree, group, rectangle, reach, stack, out)


@pytest.mark.parametrize("sizes", [(1, 16, 17), (300, 5000)])
def test_the_ball_tree_agrees_with_brute_force(sizes):
    rng = np.random.default_rng(0)
    points, groups = (
        rng.normal(size=(sum(sizes), 6)),
        rng.permutation(np.arange(len(sizes)).repeat(sizes)),
    )
    tree, stack, out = (
        sheets.ball_tree(points, groups),
        np.empty(sheets.STACK_SIZE, int),
        np.empty(len(points), int),
    )
    axes, half_lengths = np.linalg.qr(rng.normal(size=(6, 2)))[0].T, np.array([1.5, 0.3])
    away = np.linalg.norm(
        points - (points @ axes.T).clip(-half_lengths, half_lengths) @ axes, axis=1
    )
    rectangle = np.concatenate([np.zeros(6), *axes, half_lengths])
    for group, reach in itertools.product(range(len(sizes)), (1.0, 2.0, 9.0)):
        found = tree.original[out[: near_rectangle(tree, group, rectangle, reach, stack, out)]]
        assert sorted(found) == np.flatnonzero((groups == group) & (away < reach)).tolist()


def test_the_command_accounts_for_every_detection(tmp_path):
    linked, left, orbits = tmp_path / "linked.psv", tmp_path / "left.csv", tmp_path / "orbits.jsonl"
    result = run("link", DETECTIONS, "-o", orbits, "--linked", linked, "--unlinked", left)
    links = [json.loads(line) for line in orbits.read_text().splitlines()]
    assert f"{len(links)} objects" in result.stdout
    used = [label for link in links for label in link["detections"]]
    rest = [line.partition(",")[0] for line in left.read_text().splitlines()[1:]]
    assert sorted(map(int, used + rest)) == list(
        range(1, len(DETECTIONS.read_text().splitlines()) - 1)
    )
    refitted = records("determine", linked)
    assert [(one["id"], one["n_obs"]) for one in refitted] == [
        (one["id"], len(one["detections"])) for one in links
    ]
    assert records("link", DETECTIONS, "--jobs", 2) == links


def test_too_few_nights_and_wrong_options(tmp_path):
    result = run("link", SAMPLES / "tonight-simulated.obs", "--json")
    assert (result.exit_code, result.stdout) == (0, "[]\n")
    assert "needs 3 nights" in result.stderr
    assert (
        "does not say what to write"
        in run("link", DETECTIONS, "--linked", tmp_path / "a.xyz").stderr
    )
    assert "never overwritten" in run("link", DETECTIONS, "--unlinked", DETECTIONS).stderr
    with pytest.raises(InputError, match="between 0 and 1"):
        api.link(DETECTIONS, max_chance=2)


@pytest.mark.parametrize(("task", "calls"), [(batch_link.SearchTask, 1), (batch_link.LinkTask, 2)])
def test_an_interrupted_run_is_resumed(task, calls, tmp_path, monkeypatch):
    path, whole, usual, left = (
        tmp_path / "orbits.jsonl",
        records("link", DETECTIONS),
        task.run,
        iter(range(calls)),
    )
    monkeypatch.setattr(cache, "cache_directory", lambda: tmp_path)  # the kernels are loaded by now

    def interrupted(self, chunk):
        for outcome in usual(self, chunk):
            if next(left, None) is None:
                raise KeyboardInterrupt
            yield outcome

    with monkeypatch.context() as patch:
        patch.setattr(task, "run", interrupted)
        assert run("link", DETECTIONS, "-o", path, "--jobs", 1).exit_code == 130
    assert "taken from the unfinished run" in run("link", DETECTIONS, "-o", path, "--resume").stderr
    assert [json.loads(line) for line in path.read_text().splitlines()] == whole
    assert cache.names("searches", "*") == []


def test_determine_points_to_link_for_detections():
    result = run("determine", SAMPLES / "detections-simulated.csv", "--json")
    assert result.exit_code == 1 and "use link" in result.stdout
