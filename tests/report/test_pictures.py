"""What the pictures show, read back from the figures.

The orbits, residuals and tracks are made up, so that what should be drawn is known exactly.
"""

import math
import re
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.text import Text

from orbitfit import Evolution, make_orbit, plot
from orbitfit.orbit_parts import Residuals
from orbitfit.predict.approaches import Approach
from orbitfit.predict.ephemeris_result import Ephemeris
from orbitfit.report.pictures import population_figure, render, track_figure
from tests.constants import AU_KM
from tests.geometry import cometary_orbit, with_samples
from tests.support import run

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
EQUINOX = 2460390.0  # 2024 March 20, when the Earth is at longitude 180


def conic(q=2.0, e=0.2, i=10.0, since=50.0, **details):
    """An orbit with its perihelion on the x axis, so many days `since` it was there."""
    return replace(cometary_orbit(q, e, i, 0, 0, since, EQUINOX, id="test"), **details)


def residuals(dra, sites, used=None):
    one = np.ones(len(dra))
    used = one > 0 if used is None else np.array(used)
    return Residuals(
        mjd_utc=60000 + np.arange(len(dra)) * 4.0,
        site=np.array(sites),
        dra=np.array(dra),
        ddec=0 * one,
        sigma_ra=one / 2,
        sigma_dec=one / 2,
        sigma_from=np.full(len(dra), "stated"),
        used=used,
        r=one,
        delta=one,
    )


def sampled(eccentricities, weights, kind="posterior"):
    states = np.array([conic(2, e, 5, 0).state for e in eccentricities])
    return with_samples(conic(), states, weights, np.arange(1.0, len(states) + 1), kind)


def track(ra, dec, major=math.nan, minor=math.nan, pa=0.0, **details):
    columns = {
        "ra": ra,
        "dec": dec,
        "sigma_major": major,
        "sigma_minor": minor,
        "sigma_pa": pa,
        "r95": 2 * major,
    }
    columns = {name: np.zeros(len(ra)) + values for name, values in columns.items()}
    return Ephemeris(
        "test", 60000.0 + np.arange(len(ra)), np.full(len(ra), "500"), columns, **details
    )


def words(figure):
    """All the text of a figure. Its ticks have labels only once it has been drawn."""
    render(figure, "svg")
    return "\n".join(text.get_text() for text in figure.findobj(Text) if text.get_visible())


def line(axes, label):
    """The points (n, 2) of the line whose label begins so."""
    return next(line for line in axes.lines if line.get_label().startswith(label)).get_xydata()


def marked(axes, marker):
    """The y of every point that has this marker."""
    return [y for line in axes.lines if line.get_marker() == marker for y in line.get_ydata()]


def on_screen(axes, label="test"):
    """A line's points as fractions of the frame, rightwards and upwards."""
    return axes.transLimits.transform(line(axes, label))


def test_residuals_by_station_with_rejected_ones_marked_and_wild_ones_at_the_edge():
    given = residuals(
        [0.1, 0.2, -0.3, 1.5, -900], ["G96", "G96", "703", "703", "G96"], [True] * 3 + [False] * 2
    )
    figure = plot(conic(residuals=given))
    axes = figure.axes[0]
    assert (marked(axes, "o"), marked(axes, "s"), marked(axes, "x")) == ([0.1, 0.2], [-0.3], [1.5])
    assert -3 < axes.get_ylim()[0] < marked(axes, "v")[0] < -1.5
    assert all(
        part in words(figure) for part in ("G96 (3)", "703 (2)", "rejected (2)", "off the scale")
    )


def test_no_point_is_lost_among_two_hundred_stations():
    values = np.random.default_rng(1).standard_t(2, 7000)
    figure = plot(conic(residuals=residuals(values, [f"{n % 200:03}" for n in range(7000)])))
    assert sum(len(marked(figure.axes[0], marker)) for marker in "osDPph^v") == 7000
    assert "194 others (6,790)" in words(figure)


@pytest.mark.parametrize("e", [0.0, 0.6, 0.999, 1.0, 3.0])
def test_the_path_obeys_the_conic_equation_and_is_dashed_below_the_ecliptic(e):
    orbit = conic(1.2, e, 60)
    axes = plot(orbit).axes[0]
    for label, side in (("north", 1), ("south", -1)):
        x, y = line(axes, label)[np.isfinite(line(axes, label)[:, 0])].T
        assert np.hypot(x, y / 0.5) + e * x == pytest.approx(1.2 * (1 + e))
        assert (side * y > -0.02).all()
    assert line(axes, "test")[0] == pytest.approx(orbit.state[:2])
    assert np.abs(orbit.state[:2]).max() < axes.get_xlim()[1] < 7
    earth = next(line for line in axes.lines if line.get_gid() == "earth")
    assert earth.get_xydata()[0] == pytest.approx([-0.996, 0], abs=0.01)


def test_a_straight_line_reaches_from_the_sun_to_where_it_would_stop():
    at_rest = make_orbit(EQUINOX, elements={"longitude": 45, "latitude": 0, "r": 2, "r_rate": 0})
    x, y = line(plot(at_rest).axes[0], "north").T
    assert x == pytest.approx(y, nan_ok=True)
    assert (np.nanmin(x), np.nanmax(x)) == pytest.approx((0, math.sqrt(2)), abs=0.01)


def test_a_satellite_is_drawn_in_km_about_the_earth():
    orbit = cometary_orbit(42164 / AU_KM, 0, 0, 0, 0, 0, EQUINOX, model="two-body", center="earth")
    figure = plot(orbit)
    assert np.hypot(*line(figure.axes[0], "north of the equator").T) == pytest.approx(42164)
    assert "Sun" not in words(figure)


def test_samples_count_by_weight_and_unbound_ones_are_accounted_for():
    figure = plot(sampled([0.2, 0.5, 1.5], [0.6, 0.15, 0.25]))
    shares = figure.axes[1].patches[-1].get_data().values
    assert shares[shares > 0] == pytest.approx([0.6, 0.15, 0.25])
    dots = figure.axes[2].collections[0]
    assert dots.get_offsets().data == pytest.approx(np.array([[2.5, 0.2], [4, 0.5]]))
    assert dots.get_sizes()[0] == pytest.approx(4 * dots.get_sizes()[1])
    assert "25% unbound" in words(figure)
    assert "Every sampled orbit is unbound" in words(plot(sampled([1.2, 2], [0.5, 0.5])))


def test_a_family_is_given_no_probabilities():
    shown = words(plot(sampled([0.2, 0.5, 1.5], [1 / 3] * 3, "family")))
    assert "1 unbound" in shown
    assert "%" not in shown


def test_a_population_tells_weak_orbits_apart_and_counts_what_is_left_out():
    a, e = [2.5, 3.0, -1.0, None, 900, None], [0.1, 0.2, 2.0, 1.0, 0.99, None]
    figure = population_figure(
        a, e, [5, 7, 9, 9, 9, None], ["ok", "weak", "ok", "ok", "ok", "failed"]
    )
    assert line(figure.axes[0], "well").tolist() == [[2.5, 0.1]]
    assert line(figure.axes[1], "weak").tolist() == [[3.0, 7]]
    assert (
        "6 objects; off the chart: 1 failed, 2 unbound or straight, 1 with a over 200 au"
        in words(figure)
    )
    assert "No orbit" in words(population_figure([None], [None], [None], ["failed"]))


def test_a_large_population_is_counted_in_cells():
    a, e, i = np.random.default_rng(2).uniform([1, 0, 0], [50, 1, 180], (30000, 3)).T
    figure = population_figure(a, e, i, ["ok", "ok", "weak"] * 10000)
    totals = [axes.collections[0].get_array().sum() for axes in figure.axes[:4]]
    assert totals == [20000, 20000, 10000, 10000]


@pytest.mark.parametrize("ra", [[359, 359.5, 0, 0.5, 1], [300, 325, 350, 15, 40]])
def test_east_is_left_and_north_up_across_0h(ra):
    figure = track_figure([track(ra, [0, 0.1, 0.2, 0.3, 0.4])])
    x, y = on_screen(figure.axes[0]).T
    assert np.diff(x) == pytest.approx((x[-1] - x[0]) / 4)
    assert 0 < x[-1] < x[0] - 0.5 < 0.5
    assert (np.diff(y) > 0).all()
    assert all(
        part in words(figure) for part in ("\n00h", "Feb 25", "Mar 01", "no uncertainty is known")
    )


@pytest.mark.parametrize("pole", [1, -1])
def test_a_track_past_a_pole_stays_straight_and_unmirrored(pole):
    along = np.linspace(-3, 3, 7)
    ra, dec = np.degrees(np.arctan2(along, 0.5)) % 360, pole * (90 - np.hypot(along, 0.5))
    x, y = on_screen(track_figure([track(ra, dec)]).axes[0]).T
    assert np.ptp(y) < 1e-9
    assert np.diff(x) == pytest.approx((x[-1] - x[0]) / 6)
    assert x[-1] < x[0]


def test_a_track_round_the_sky_is_broken_at_the_edge():
    x = on_screen(track_figure([track(np.arange(0, 500, 10) % 360, 0)]).axes[0])[:, 0]
    assert np.nanmax(np.abs(np.diff(x))) < 0.05


@pytest.mark.parametrize("ra", [[10.0], [10.0, 60.0]])
def test_the_close_up_shows_a_small_ellipse_at_its_position_angle(ra):
    close_up = track_figure([track(ra, 60, major=2.0, minor=0.5, pa=30)]).axes[1]
    east, north = line(close_up, "95% ellipse").T
    radii = np.hypot(east, north)
    assert (radii.max(), radii.min()) == pytest.approx((2 * 2.4477, 0.5 * 2.4477), rel=1e-3)
    assert east[radii.argmax()] / north[radii.argmax()] == pytest.approx(math.tan(math.radians(30)))
    assert close_up.xaxis_inverted()
    assert close_up.get_xlabel() == "east (″)"


def test_samples_and_search_lines_leave_out_what_has_hit_the_earth():
    places = np.array([[[0.2, 0], [359.9, 0], [math.nan] * 2]])
    cloud = {
        "sample_positions": places,
        "sample_weights": np.ones(3) / 3,
        "sample_distances": np.array([2.0, 1, 3]),
    }
    arcminutes = pytest.approx(np.array([[-6, 0], [12, 0]]))
    assert (
        track_figure([track([0], 0, 400.0, **cloud)]).axes[1].collections[0].get_offsets().data
        == arcminutes
    )
    assert (
        line(track_figure([track([0], 0, is_family=True, **cloud)]).axes[1], "search line")
        == arcminutes
    )


def test_no_rows_and_many_tracks():
    assert "no rows" in words(track_figure([track([], [])]))
    assert "3 more" in words(track_figure([track([n, n + 1], n) for n in range(9)]))


def test_elements_against_time_with_an_approach():
    columns = {
        "a": [50, 500, -100],
        "e": [0.98, 0.998, 1.01],
        "q": [1] * 3,
        "i": [3] * 3,
        "node": [350, 359, 8],
    }
    elements = {
        name: np.array(values, float) for name, values in (columns | {"peri": [1, 2, 3]}).items()
    }
    passes = [Approach("mars", 60150.0, 1e5 / AU_KM, 0.01)]
    figure = plot(
        [Evolution("test", "sun", "cartesian", 60000 + 100.0 * np.arange(3), elements, passes)]
    )
    panels = {axes.get_ylabel(): axes for axes in figure.axes}
    assert line(panels["1/a (1/au)"], "test")[:, 1] == pytest.approx([0.02, 0.002, -0.01])
    assert line(panels["ascending node (°)"], "test")[:, 1] == pytest.approx([350, 359, 368])
    assert line(panels["e"], "close approach")[0, 0] == line(panels["e"], "test")[1:, 0].mean()
    assert "Mars, 2023-07-25, 100,000 km" in words(figure)
    assert all(
        float(label.get_text()) < 360 for label in panels["ascending node (°)"].get_yticklabels()
    )


def without_clip_ids(picture):
    """An SVG names a clip path by a hash of its bounds, whose last bits vary with the layout."""
    return re.sub(rb'(url\(#|clipPath id=")p[0-9a-f]{10}', b"", picture)


@pytest.mark.parametrize(
    ("format", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_names_stay_text_and_bytes_repeat_whatever_the_settings(format, start):
    orbit = replace(conic(), id="_$\\bad{$ 彗星")
    first = without_clip_ids(render(plot(orbit), format))
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True}):
        figure = plot(orbit)
        assert without_clip_ids(render(figure, format)) == first
        assert first.startswith(start)
        assert matplotlib.rcParams["font.size"] == 30
    assert words(figure).count(orbit.id) == 2


@pytest.fixture
def evolve(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("orbit.json", "orbit.svg"):
        (tmp_path / name).write_text(
            '{"epoch_jd_tdb": 2460390.5, "state": [2.5, 0, 0.1, -0.001, 0.011, 0]}'
        )
    return lambda arguments: run("evolve", *arguments.split())


def test_evolve_plots_and_prints_as_usual(evolve, tmp_path):
    usual = evolve("orbit.json --json").stdout
    assert usual
    assert evolve("orbit.json --json --plot out.PNG").stdout == usual
    assert (tmp_path / "out.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("path", "cause"),
    [("a.jpg", ".png, .svg or .pdf"), ("no/a.png", "does not exist"), ("orbit.svg", "input file")],
)
def test_a_bad_name_is_refused_before_any_work(evolve, path, cause):
    result = evolve(f"orbit.svg --plot {path}")
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_without_matplotlib_the_message_has_the_install_command(evolve, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = evolve("orbit.json --plot out.png")
    assert (result.exit_code, result.stdout) == (2, "")
    assert 'pip install ".[plot]"' in result.stderr
