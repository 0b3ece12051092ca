"""Results as text, as a notebook's output and as pictures."""

import functools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orbitfit.api.files import OrbitsLike, iter_orbits
from orbitfit.api.times import Interval, Moment, Moments
from orbitfit.api.values import FileName, SiteLike, site_of
from orbitfit.errors import InputError
from orbitfit.formats.output import atomic_output
from orbitfit.orbit import Failure, Orbit
from orbitfit.predict.differences import OrbitDifference
from orbitfit.predict.evolution import Evolution
from orbitfit.predict.risk import Risk
from orbitfit.report import pictures, text
from orbitfit.report.differences import difference_report
from orbitfit.report.evolution import evolution_report
from orbitfit.report.orbit import orbit_report
from orbitfit.report.page import population_of
from orbitfit.report.risk import risk_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REPORTS: dict[type, Any] = {
    Orbit: orbit_report,
    Failure: orbit_report,
    Evolution: evolution_report,
    Risk: risk_report,
    OrbitDifference: difference_report,
}


def to_text(result: Orbit | Failure | Evolution | Risk | OrbitDifference) -> str:
    """The report that the command prints for this result."""
    for kind, report in _REPORTS.items():
        if isinstance(result, kind):
            return text.as_text(report(result)).rstrip("\n")
    raise InputError(
        f"there is no report of {type(result).__name__}; give one of orbitfit's results"
    )


def plot(
    results: "OrbitsLike | Evolution | Iterable[Evolution] | Risk", path: FileName | None = None
) -> "Figure":
    """The command's picture, as a matplotlib Figure. With a `path` (.png, .svg or .pdf), it is also saved.

    One orbit is drawn with its residuals, and several as a population. It also takes what `evolve` and `risk` give.
    """
    given: Any = results
    if isinstance(given, Iterator | list | tuple):
        given = list(given)
    evolutions = given if isinstance(given, list) else [given]
    if isinstance(given, Risk):
        if not given.encounters:
            raise InputError(f"{given.id} has no encounter to plot")
        figure = pictures.risk_figure(given)
    elif evolutions and all(isinstance(one, Evolution) for one in evolutions):
        figure = pictures.evolution_figure(evolutions)
    elif len(found := list(iter_orbits(given))) == 1 and isinstance(found[0], Orbit):
        figure = pictures.orbit_figure(found[0])
    elif center := next((one.forces.center for one in found if isinstance(one, Orbit)), None):
        figure = pictures.population_figure(*population_of(found), center)
    else:
        raise InputError("there is no orbit to plot")
    return _delivered(figure, path)


def plot_track(
    orbit: OrbitsLike,
    times: "Moments | None" = None,
    site: "SiteLike | None" = None,
    *,
    start: "Moment | None" = None,
    stop: "Moment | None" = None,
    step: "Interval | None" = None,
    path: FileName | None = None,
) -> "Figure":
    """A chart of each orbit's track across the sky, with its uncertainty. The times and site are as for `ephemeris`."""
    from orbitfit.api.predicting import tracks_of
    from orbitfit.api.timetable import grid_of
    from orbitfit.batch.predict import PLOTTED_CURVE_POINTS, EphemerisTask

    grid = grid_of(times, start, stop, step, None if site is None else site_of(site))
    tracks = tracks_of(EphemerisTask("table", None, curve_points=PLOTTED_CURVE_POINTS), orbit, grid)
    return _delivered(pictures.track_figure(tracks), path)


def _delivered(figure: "Figure", path: FileName | None) -> "Figure":
    if path is not None:
        if (format := Path(path).suffix.lower()[1:]) not in pictures.FORMATS:
            raise InputError(f"the name {Path(path).name!r} must end in .png, .svg or .pdf")
        with atomic_output(Path(path)) as file:
            file.write(pictures.render(figure, format))
    # A notebook knows how to show a Figure only once pyplot has been used.
    vars(figure)["_repr_png_"] = functools.partial(pictures.render, figure, "png")
    return figure
