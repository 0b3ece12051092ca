"""Linking, against simulated skies whose truth is known."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

import orbitfit
from benchmarks.sky import DEEP, FALSE, Plan, simulate
from orbitfit import InputError, Observations, OrbitfitWarning, cache
from orbitfit.survey.detections import DEGREE, Detections
from orbitfit.survey.link import Found, Link, SweepSearch, find_links, is_confirmed
from orbitfit.survey.tracklets import find_tracklets
from tests.support import SAMPLES, records, run, sigmas_from

DETECTIONS = SAMPLES / "detections-simulated.csv"
EVERY_KIND = dict.fromkeys(
    ("main-belt", "trojan", "near-earth", "distant", "comet", "interstellar"), 0.01
)
SPARSE = Plan(side=10, objects={"main-belt": 0.1}, false=0)


def rows_of(orbit):
    """A simulated detection's label is its number among the rows, from 1."""
    return np.array(orbit.extra["detections"], int) - 1


def summary_of(orbits):
    """Each link's false-link probability, by its detections."""
    return {frozenset(orbit.extra["detections"]): orbit.extra["chance"] for orbit in orbits}


def assert_recovered(sky, share):
    """Every link is of one real object, no object has two, and this share of them is found."""
    orbits = orbitfit.link(sky.detections)
    found = []
    for orbit in orbits:
        owners = set(sky.owner[rows_of(orbit)].tolist())
        assert len(owners) == 1
        found.append(owners.pop())
    assert FALSE not in found
    assert len(set(found)) == len(found)
    assert len(sky.findable()) >= 15
    assert np.isin(sky.findable(), found).mean() >= share
    return orbits


@pytest.mark.parametrize("from_sun", [180, 135, 75])
def test_every_kind_of_object_from_two_sites(from_sun):
    plan = Plan(side=30, objects=EVERY_KIND, false=0.5, sites=("X05", "F51"), from_sun=from_sun)
    assert_recovered(simulate(plan), share=1.0)


def test_fast_movers_among_false_detections():
    sky = simulate(Plan(side=40, objects={"close": 0.08}, false=1.0, nights=(0, 1, 3, 5)))
    degrees_a_day = []
    for orbit in assert_recovered(sky, share=0.95):
        rows = sky.detections[rows_of(orbit)]
        degrees_a_day.append(abs(rows.dec[-1] - rows.dec[0]) / (rows.mjd[-1] - rows.mjd[0]))
    assert sum(rate > 2 for rate in degrees_a_day) >= 5


def test_a_crowded_field():
    assert_recovered(simulate(Plan(side=2, objects=DEEP, nights=(0, 1, 3, 4))), share=0.99)


def test_many_visits_near_the_stationary_point():
    """Two nights leave the distance open here, and the search must not pretend otherwise."""
    plan = Plan(
        side=4,
        objects={"main-belt": 4},
        false=2,
        nights=(0, 1, 2, 6),
        minutes=(0, 8, 16, 24),
        sites=("G96",),
        sigma=0.4,
        seen=1.0,
        from_sun=135,
    )
    sky = simulate(plan)
    linked = sum(len(rows_of(orbit)) for orbit in assert_recovered(sky, share=1.0))
    assert linked >= 0.99 * np.isin(sky.owner, sky.findable()).sum()


def test_nights_of_different_skies_give_no_sure_link():
    """Every tracklet is real, but no object is seen twice. No full fit helps the search here."""
    nights = []
    for night in range(4):
        rows = simulate(Plan(side=2, nights=(0, 1, 3, 4), seed=night)).detections
        its_times = np.unique(rows.mjd)[2 * night : 2 * night + 2]
        nights.append(rows[np.isin(rows.mjd, its_times)])
    links = find_links(Detections.of(Observations.concatenate(nights)), max_chance=0.999)
    assert [link for link in links if link.false_link_probability <= 0.05] == []


def test_the_same_links_are_less_sure_among_false_detections():
    sky = simulate(replace(SPARSE, false=10, nights=(0, 2, 4), sigma=1.0, seen=1.0))
    alone = summary_of(orbitfit.link(sky.detections[sky.owner != FALSE]))
    crowded = summary_of(orbitfit.link(sky.detections))
    assert len(alone) > 5
    assert crowded.keys() == alone.keys()
    assert all(crowded[link] > 10 * alone[link] for link in alone)


def test_stars_are_not_distant_objects():
    rows = simulate(Plan(side=5, objects={"main-belt": 1}, false=2, from_sun=90)).detections
    stars = rows[rows.mjd == rows.mjd[0]]
    rng = np.random.default_rng(0)
    exposures = []
    for mjd in np.unique(rows.mjd):
        ra_error, dec_error = rng.normal(0, 0.1 / 3600, (2, len(stars)))
        times = np.full(len(stars), mjd)
        exposures.append(
            replace(stars, mjd=times, ra=stars.ra + ra_error, dec=stars.dec + dec_error)
        )
    assert find_links(Detections.of(Observations.concatenate(exposures)), max_chance=0.05) == []


def test_the_order_of_the_rows_does_not_matter():
    rows = simulate(Plan(side=10, objects={"main-belt": 0.5}, false=0.5)).detections
    shuffled = rows[np.random.default_rng(0).permutation(len(rows))]
    expected = summary_of(orbitfit.link(rows))
    assert len(expected) > 20
    assert summary_of(orbitfit.link(shuffled)) == pytest.approx(expected, rel=0.1, abs=1e-12)


def test_a_long_track_gives_one_tracklet():
    sky = simulate(replace(SPARSE, nights=(0,), minutes=tuple(range(0, 60, 4)), seen=1.0))
    tracklets = find_tracklets(Detections.of(sky.detections), DEGREE, np.inf)
    assert len(tracklets.first) == len(sky.kinds) == 10


@pytest.mark.parametrize(("seconds", "is_tracklet"), [(179, False), (180, True)])
def test_three_minutes_make_a_tracklet_however_the_times_round(seconds, is_tracklet):
    rows = simulate(replace(SPARSE, nights=tuple(range(10)), seen=1.0)).detections
    first_times = np.unique(rows.mjd)[::2]
    first = rows[np.isin(rows.mjd, first_times)]
    second = replace(first, mjd=first.mjd + seconds / 86400)
    detections = Detections.of(Observations.concatenate([first, second]))
    tracklets = find_tracklets(detections, DEGREE, np.inf)
    assert len(tracklets.first) == (len(first) if is_tracklet else 0)


def test_named_tracklets_stay_whole_and_orbits_are_right():
    plan = Plan(side=20, objects={"main-belt": 0.02}, false=0, minutes=(0, 15, 30), seen=1.0)
    sky = simulate(plan)
    rows = sky.detections
    names = [f"{owner}-{mjd + 0.1:.0f}" for owner, mjd in zip(sky.owner, rows.mjd, strict=True)]
    names = np.array(names, object)
    outlier = np.flatnonzero(sky.owner == sky.findable()[0])[1]
    rows.dec[outlier] += 10 / 3600

    orbits = orbitfit.link(replace(rows, name=names))
    assert len(orbits) == len(sky.findable())
    assert any(orbit.status == "ok" for orbit in orbits)
    for orbit in orbits:
        own = rows_of(orbit)
        owner = sky.owner[own[0]]
        assert own.tolist() == np.flatnonzero(sky.owner == owner).tolist()
        assert orbit.extra["tracklets"] == list(dict.fromkeys(names[own]))
        assert orbit.residuals.n_used == np.count_nonzero(own != outlier)
        assert orbit.status == "weak" or sigmas_from(sky.orbit(owner), orbit) < 5


def test_one_name_for_everything_is_no_name():
    rows = simulate(SPARSE).detections
    with pytest.warns(OrbitfitWarning, match="rows named unknown share their times"):
        orbits = orbitfit.link(replace(rows, name=np.full(len(rows), "unknown", object)))
    assert orbits
    assert summary_of(orbits).keys() == summary_of(orbitfit.link(rows)).keys()


def test_sigma_by_station():
    """The positions are much worse than they state, and are linked only if we say so."""
    sky = simulate(replace(SPARSE, nights=(0, 2, 4, 6), sites=("X05", "F51"), sigma=4, seen=1.0))
    stated = np.full(len(sky.detections), 0.1)
    rows = replace(sky.detections, sigma_ra=stated, sigma_dec=stated)
    assert len(sky.findable()) > 5
    assert orbitfit.link(rows, sigma={"G96": 4}) == []
    assert len(orbitfit.link(rows, sigma={"X05": 4, "F51": 4})) == len(sky.findable())
    assert len(orbitfit.link(rows, sigma={"G96": 0.1, "*": 4})) == len(sky.findable())
    with pytest.raises(InputError, match="positive"):
        orbitfit.link(rows, sigma={"F51": 0})


@pytest.mark.parametrize(
    ("kept", "expected"),
    [([0, 1, 2, 3, 4], True), ([0, 1, 2, 4], False), ([0, 1, 2, 3], False)],
)
def test_the_full_fit_must_keep_five_detections_on_three_nights(kept, expected):
    sky = simulate(replace(SPARSE, nights=(0, 2, 4), seen=1.0))
    rows = sky.detections[sky.owner == sky.findable()[0]]
    assert is_confirmed(orbitfit.determine(rows[np.array(kept)])) is expected


def test_two_nights_are_not_confirmed_however_many_their_detections():
    sky = simulate(replace(SPARSE, nights=(0, 2), minutes=(0, 15, 30), seen=1.0))
    orbit = orbitfit.determine(sky.detections[sky.owner == 0])
    assert orbit.residuals.n_used == 6
    assert not is_confirmed(orbit)


def test_a_search_gives_the_same_links_through_bytes():
    def through_bytes(search):
        return [Found.from_bytes(search.block(block).to_bytes()) for block in range(len(search))]

    detections = Detections.of(simulate(SPARSE).detections)
    expected = find_links(detections, max_chance=0.05)
    assert expected
    np.testing.assert_equal(find_links(detections, max_chance=0.05, run=through_bytes), expected)


def test_the_command_accounts_for_every_detection(tmp_path):
    orbits = tmp_path / "orbits.jsonl"
    linked = tmp_path / "linked.psv"
    unlinked = tmp_path / "unlinked.csv"
    result = run("link", DETECTIONS, "-o", orbits, "--linked", linked, "--unlinked", unlinked)
    links = [json.loads(line) for line in orbits.read_text().splitlines()]
    assert f"{len(links)} objects" in result.stdout

    used = [label for link in links for label in link["detections"]]
    rest = [line.partition(",")[0] for line in unlinked.read_text().splitlines()[1:]]
    total = len(DETECTIONS.read_text().splitlines()) - 2  # a comment and the header
    assert sorted(map(int, used + rest)) == list(range(1, total + 1))

    sizes = {link["id"]: len(link["detections"]) for link in links}
    assert {orbit["id"]: orbit["n_obs"] for orbit in records("determine", linked)} == sizes
    assert records("link", DETECTIONS, "--jobs", 2) == links


def test_too_few_nights():
    result = run("link", SAMPLES / "tonight-simulated.obs", "--json")
    assert (result.exit_code, result.stdout) == (0, "[]\n")
    assert "needs 3 nights" in result.stderr


def test_wrong_options(tmp_path):
    unknown_format = run("link", DETECTIONS, "--linked", tmp_path / "a.xyz")
    assert "does not say what to write" in unknown_format.stderr
    copy = tmp_path / "detections.csv"
    copy.write_bytes(DETECTIONS.read_bytes())
    assert "never overwritten" in run("link", copy, "--unlinked", copy).stderr
    with pytest.raises(InputError, match="between 0 and 1"):
        orbitfit.link(DETECTIONS, max_chance=2)


@pytest.mark.parametrize(
    ("owner", "method", "calls"),
    [(SweepSearch, "block", 1), (Link, "start", 2)],
    ids=["in the search", "in the full fits"],
)
def test_an_interrupted_run_is_resumed(owner, method, calls, tmp_path, monkeypatch):
    expected = records("link", DETECTIONS)
    monkeypatch.setattr(cache, "cache_directory", lambda: tmp_path)  # the kernels are loaded by now
    usual = getattr(owner, method)
    calls_so_far = itertools.count()

    def interrupted(*arguments):
        if next(calls_so_far) >= calls:
            raise KeyboardInterrupt
        return usual(*arguments)

    path = tmp_path / "orbits.jsonl"
    with monkeypatch.context() as patch:
        patch.setattr(owner, method, interrupted)
        assert run("link", DETECTIONS, "-o", path, "--jobs", 1).exit_code == 130
    assert "taken from the unfinished run" in run("link", DETECTIONS, "-o", path, "--resume").stderr
    assert [json.loads(line) for line in path.read_text().splitlines()] == expected
    assert cache.names("searches", "*") == []


def test_determine_points_to_link_for_detections():
    result = run("determine", DETECTIONS, "--json")
    assert result.exit_code == 1
    assert "use link" in result.stdout
