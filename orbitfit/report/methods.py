"""A method's working, and the comparison of all the methods, as tables for the terminal."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType

from orbitfit.constants import AU_KM
from orbitfit.dynamics.elements import Line
from orbitfit.methods.common import Working
from orbitfit.orbit import Failure, Orbit
from orbitfit.report import text


def working_report(name: str, working: Working) -> Iterator[RenderableType]:
    yield text.plain(name, "bold") + text.plain("  the working, in au and days")
    for step in working.steps:
        yield from ("", text.plain(step.title, "bold"))
        if step.rows:
            table = text.columns(*(f" {header}" for header in step.headers), left=0)
            for column, cell in zip(table.columns, step.rows[0], strict=True):
                column.justify = "left" if isinstance(cell, str) else "right"
            for row in step.rows:
                table.add_row(
                    *(f" {cell}" if isinstance(cell, str) else f" {cell:z.9g}" for cell in row)
                )
            yield table
        elif step.headers:
            yield text.plain("none")
    yield ""


def methods_report(results: Sequence[Orbit | Failure]) -> Iterator[RenderableType]:
    """One object's orbit by each method."""
    orbits = [result for result in results if isinstance(result, Orbit)]
    scale = AU_KM if orbits and orbits[0].forces.center == "earth" else 1.0
    epoch = f" at {text.decimal_date(orbits[0].epoch_jd_tdb, 1)} TDB" if orbits else ""
    yield text.plain(results[0].id, "bold") + text.plain(
        f"  every method{epoch}, in {'au' if scale == 1 else 'km'} and degrees"
    )
    table = text.columns(
        "method", "      a", "      q", "       e", "      i", "    node", "    peri", '  RMS"'
    )
    for orbit in orbits:
        conic, rms = orbit.elements, text.fixed(orbit.residuals.rms if orbit.residuals else None, 2)
        if isinstance(conic, Line):
            table.add_row(orbit.method, "line", "0", "1", "", "", "", rms)
            continue
        lengths = (text.significant(value and value * scale, 5) for value in (conic.a, conic.q))
        angles = (f"{value:.3f}" for value in (conic.i, conic.node, conic.peri))
        table.add_row(orbit.method, *lengths, f"{conic.e:.5f}", *angles, rms)
    yield from (table, "")
    methods_by_note: dict[str, list[str]] = {}
    for result in results:
        if result.message:
            methods_by_note.setdefault(result.message, []).append(result.method or "")
    for note, methods in methods_by_note.items():
        yield text.plain(", ".join(methods) + ": ", "bold") + text.plain(
            note.removeprefix(methods[0] + " ") + "."
        )
