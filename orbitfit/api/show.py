"""Results as the reports that the commands print, and as pictures."""

import functools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from orbitfit.api.destination import Destination, save_picture, user_notes
from orbitfit.api.inputs import OrbitsLike, each_orbit
from orbitfit.api.tables import without_failures
from orbitfit.errors import InputError
from orbitfit.orbit import Failure, Orbit
from orbitfit.report import pictures
from orbitfit.results import Result
from orbitfit.run.output import FileName

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def to_text(result: Orbit | Failure | Result) -> str:
    """The report that the command prints for this result."""
    from orbitfit.report.terminal import as_text

    return as_text(_report_of(result)).rstrip("\n")


def show(result: Orbit | Failure | Result) -> None:
    """Print that report, in colour and at the terminal's width."""
    Destination("-", "table").print(_report_of(result))


def _report_of(result: Any) -> Iterator[Any]:
    if isinstance(result, Orbit | Failure):
        return _orbit_report(result)
    # The other kinds are imported only here, so that printing an orbit stays quick.
    from orbitfit.predict.differences import OrbitDifference
    from orbitfit.predict.ephemeris_result import Ephemeris
    from orbitfit.predict.evolution import Evolution
    from orbitfit.predict.residuals import Comparison
    from orbitfit.predict.risk import Risk
    from orbitfit.report.ephemeris import ephemeris_report
    from orbitfit.report.evolution import evolution_report
    from orbitfit.report.residuals import comparison_report
    from orbitfit.report.risk import risk_report
    from orbitfit.report.side_by_side import difference_report

    reports: dict[type, Any] = {
        Ephemeris: ephemeris_report,
        Comparison: comparison_report,
        OrbitDifference: difference_report,
        Evolution: evolution_report,
        Risk: risk_report,
    }
    if type(result) not in reports:
        raise InputError(
            f"there is no report of {type(result).__name__}; give one of orbitfit's results"
        )
    report: Iterator[Any] = reports[type(result)](result)
    return report


def _orbit_report(result: Orbit | Failure) -> Iterator[Any]:
    from orbitfit.report.orbit import orbit_report, working_report

    working = getattr(result, "working", None)
    if working:
        yield from working_report(result.id, working)
    yield from orbit_report(result)


def plot(
    results: "OrbitsLike | Result | Iterable[Result]", path: FileName | None = None
) -> "Figure":
    """The command's picture, as a matplotlib Figure.

    With a `path` (.png, .svg or .pdf) it is saved.

    One orbit is drawn with its residuals, and several as a population. It also takes what `evolve`
    and `risk` give; of several risks, the first that has an encounter is drawn.
    """
    from orbitfit.predict.evolution import Evolution
    from orbitfit.predict.risk import Risk

    given: Any = list(results) if isinstance(results, Iterator | list | tuple) else results
    items = given if isinstance(given, list) else [given]
    kinds = {type(item) for item in items} - {Failure}
    if kinds == {Risk}:
        risks = without_failures(items)
        with_encounters = [risk for risk in risks if risk.encounters]
        if not with_encounters:
            raise InputError(f"{risks[0].id} has no encounter to plot")
        figure = pictures.risk_figure(with_encounters[0])
    elif kinds == {Evolution}:
        figure = pictures.evolution_figure(without_failures(items))
    else:
        figure = _figure_of_orbits(list(each_orbit(given, user_notes())))
    return delivered(figure, path)


def _figure_of_orbits(results: list[Orbit | Failure]) -> "Figure":
    from orbitfit.report.page import population_of

    orbits = [result for result in results if isinstance(result, Orbit)]
    if not orbits:
        raise InputError("there is no orbit to plot")
    if len(results) == 1:
        return pictures.orbit_figure(orbits[0])
    return pictures.population_figure(*population_of(results), orbits[0].forces.center)


def delivered(figure: "Figure", path: FileName | None) -> "Figure":
    """The figure, saved if there is a path, and ready for a notebook to show."""
    if path is not None:
        save_picture(figure, path)
    # A notebook knows how to show a Figure only once pyplot has been used.
    vars(figure)["_repr_png_"] = functools.partial(pictures.render, figure, "png")
    return figure
