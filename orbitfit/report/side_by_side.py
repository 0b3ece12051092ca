"""Several orbits of one object, side by side: two that are compared, or one from each method."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from rich.console import RenderableType
from rich.table import Table

from orbitfit.constants import AU_KM, KM_PER_S
from orbitfit.dynamics.elements import Line
from orbitfit.dynamics.forces import NONGRAV_TERMS
from orbitfit.orbit import Failure, Orbit
from orbitfit.report import text
from orbitfit.report.elements import epoch_date
from orbitfit.report.terminal import new_table, plain

if TYPE_CHECKING:
    from orbitfit.predict.differences import ElementDifference, OrbitDifference

_MOST_DECIMALS = 9
_UNITS = {
    "e": "",
    "i": "deg",
    "node": "deg",
    "peri": "deg",
    "M": "deg",
    "tp": "days",
    "DT": "days",
    **dict.fromkeys(NONGRAV_TERMS, "au/day²"),
}


# Two orbits


def difference_report(difference: "OrbitDifference") -> Iterator[RenderableType]:
    """The elements of two orbits, "mine" and "theirs", and whether they agree."""
    mine = difference.first
    theirs = difference.second
    yield plain(mine.id if mine.id == theirs.id else f"{mine.id} against {theirs.id}", "bold")
    yield plain(f"Epoch {epoch_date(mine)} TDB, {text.FRAMES[mine.forces.center]}")
    yield _difference_table(difference)
    yield ""
    distance = text.significant(difference.distance * AU_KM)
    speed = text.significant(1000 * difference.speed / KM_PER_S)
    yield plain(f"The positions are {distance} km apart, and the velocities {speed} m/s.")
    yield from map(plain, _verdicts(difference))


def _difference_table(difference: "OrbitDifference") -> Table:
    has_sigmas = any(element.sigma for element in difference.elements.values())
    headers = ["", "mine", "theirs", "  difference"]
    if has_sigmas:
        headers.append("  in sigmas")
    table = new_table(*headers, "")
    table.columns[-1].justify = "left"  # the units
    for key, element in difference.elements.items():
        unit, factor = _shown_unit(key, difference.first.forces.center)
        cells = _difference_cells(key, element, factor)
        if has_sigmas:
            cells.append(text.fixed(element.in_sigmas, 1, "+"))
        table.add_row("1/a" if key == "inverse_a" else key, *cells, f" {unit}")
    return table


def _shown_unit(key: str, center: str) -> tuple[str, float]:
    """The unit in which an element is shown, and the factor that converts to it."""
    if key == "inverse_a":
        return "1e-6/au", 1e6
    if key in ("a", "q"):
        return text.LENGTH_UNITS[center]
    return _UNITS[key], 1.0


def _difference_cells(key: str, element: "ElementDifference", factor: float) -> list[str]:
    """The two values and their difference, to the digits that its error or its size warrants."""
    if key in NONGRAV_TERMS:
        return [f"  {element.first:.3e}", f"  {element.second:.3e}", f"{element.difference:+.1e}"]
    resolution = factor * (element.sigma or abs(element.difference))
    decimals = min(text.decimals_for(resolution, 7), _MOST_DECIMALS)
    write = text.decimal_date if key == "tp" else text.fixed
    return [
        "  " + write(factor * element.first, decimals),
        "  " + write(factor * element.second, decimals),
        text.fixed(factor * element.difference, decimals, "+"),
    ]


def _verdicts(difference: "OrbitDifference") -> Iterator[str]:
    mine = difference.first
    theirs = difference.second
    if difference.chi_square is not None:
        verdict = "agree within" if difference.is_consistent else "differ by more than"
        chi_square = text.significant(difference.chi_square)
        figures = f"chi-square {chi_square} on {difference.freedom} numbers"
        yield f"They {verdict} their errors: {figures}."
        if (mine.covariance is None) != (theirs.covariance is None):
            name = "theirs" if mine.covariance is None else "mine"
            yield f"Only {name} has errors; the other is taken as exact."
    elif mine.samples is None and theirs.samples is None:
        yield "Neither orbit has errors to judge the differences by."
    if mine.samples is not None:
        yield _verdict_on_weak_orbit("Mine", mine, other=theirs)
    if theirs.samples is not None:
        yield _verdict_on_weak_orbit("Theirs", theirs, other=mine)
    if mine.forces.model != theirs.forces.model:
        yield "One is a two-body orbit and the other feels the planets, so they drift apart."


def _verdict_on_weak_orbit(name: str, weak: Orbit, other: Orbit) -> str:
    """Whether the other orbit is among the many that a weak one stands for."""
    caution = f"{name} is only one of many orbits that fit."
    if not weak.ranges:
        return caution
    outside = []
    for key in ("q", "e", "i"):
        low, _, high = weak.ranges[key]
        if not low <= getattr(other.elements, key) <= high:
            outside.append(key)
    if outside:
        return f"{caution} The other is outside its 95% range of {' and '.join(outside)}."
    return f"{caution} The other is within its 95% ranges of q, e and i."


# An orbit from each method


def methods_report(results: Sequence[Orbit | Failure]) -> Iterator[RenderableType]:
    """One object's orbit by each method, and then what the methods had to say."""
    orbits = [result for result in results if isinstance(result, Orbit)]
    unit = text.LENGTH_UNITS[orbits[0].forces.center if orbits else "sun"]
    epoch = f" at {text.decimal_date(orbits[0].epoch_jd_tdb, 1)} TDB" if orbits else ""
    title = f"  every method{epoch}, in {unit.name} and degrees"
    yield plain(results[0].id, "bold") + plain(title)

    table = new_table(
        "method", "      a", "      q", "       e", "      i", "    node", "    peri", '  RMS"'
    )
    for orbit in orbits:
        rms = text.fixed(orbit.residuals.rms, 2) if orbit.residuals else ""
        table.add_row(orbit.method, *_element_cells(orbit, unit), rms)
    yield table
    yield ""

    methods_by_message: dict[str, list[str]] = {}
    for result in results:
        if result.message:
            methods_by_message.setdefault(result.message, []).append(result.method or "")
    for message, methods in methods_by_message.items():
        words = message.removeprefix(f"{methods[0]} ")
        yield plain(", ".join(methods) + ": ", "bold") + plain(f"{words}.")


def _element_cells(orbit: Orbit, unit: text.LengthUnit) -> list[str]:
    """The cells of a, q, e, i, node and peri."""
    elements = orbit.elements
    if isinstance(elements, Line):
        return ["line", "0", "1", "", "", ""]
    return [
        text.length(elements.a, unit, digits=5),
        text.length(elements.q, unit, digits=5),
        f"{elements.e:.5f}",
        f"{elements.i:.3f}",
        f"{elements.node:.3f}",
        f"{elements.peri:.3f}",
    ]
