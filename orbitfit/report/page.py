"""Orbits as one self-contained HTML page: no script, and nothing to fetch."""

import base64
import html
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from importlib import resources
from typing import TYPE_CHECKING, Any

from rich.table import Table

from orbitfit.dynamics.elements import Conic
from orbitfit.kinds import Status
from orbitfit.orbit import Failure, Orbit
from orbitfit.report import orbit as report
from orbitfit.report import pictures, text
from orbitfit.report.notes import sentences
from orbitfit.report.residual_view import USUAL_VIEW, ResidualView
from orbitfit.report.residuals import (
    RADAR_NOTE,
    STATION_NOTE,
    radar_table,
    residual_table,
    station_table,
    weights_note,
)
from orbitfit.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SECTIONS = 10
MOST_LISTED = 1000
_FEWEST_CHARTED = 4
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
Population = tuple[Sequence[Any], Sequence[Any], Sequence[Any], Sequence[str]]  # a, e, i and status


def html_page(
    results: Sequence[Orbit | Failure],
    population: Population | None = None,
    view: ResidualView = USUAL_VIEW,
) -> str:
    """`population` describes the whole batch when `results` holds only its first objects."""
    population = population_of(results) if population is None else population
    total = max(len(results), len(population[3]))
    alone = len(results) == total == 1
    title = results[0].id if alone else f"{total:,} objects"
    body = [] if alone else list(_overview(title, results, population))
    for number, result in enumerate(results[:MOST_SECTIONS], 1):
        body += [
            f'<section id="object-{number}">',
            *_section(result, "h1" if alone else "h2", view),
            "</section>",
        ]
    if not pictures.available():
        body.append(
            _tag(
                "p",
                f"This page has no pictures, because they need {pictures.HOW_TO_INSTALL}.",
                "message",
            )
        )
    stylesheet = resources.files("orbitfit.report").joinpath("page.css").read_text("utf-8")
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        _tag("title", f"{title} - orbitfit"),
        f"<style>\n{stylesheet}</style>\n</head>\n<body>\n<main>",
        *body,
        f"</main>\n<footer>Made by orbitfit {__version__}.</footer>\n</body>\n</html>\n",
    ]
    return "\n".join(lines)


def population_of(results: Sequence[Orbit | Failure]) -> Population:
    """The columns that `population_figure` takes."""
    conics = list(map(_conic, results))
    a, e, i = ([conic and getattr(conic, name) for conic in conics] for name in "aei")
    return a, e, i, [result.status for result in results]


def _conic(result: Orbit | Failure) -> Conic | None:
    return (
        result.elements
        if isinstance(result, Orbit) and isinstance(result.elements, Conic)
        else None
    )


def _escaped(words: object) -> str:
    return html.escape(text.plain(str(words).strip()).plain)


def _tag(name: str, words: object, kind: str = "") -> str:
    return (
        f'<{name} class="{kind}">{_escaped(words)}</{name}>'
        if kind
        else f"<{name}>{_escaped(words)}</{name}>"
    )


def _row(cells: Iterable[object], kinds: Sequence[str], name: str = "td") -> str:
    return "".join(_tag(name, cell, kind) for cell, kind in zip(cells, kinds, strict=True))


def _table(header: str, rows: Iterable[str], kind: str = "table") -> str:
    head = f"<thead><tr>{header}</tr></thead>" * bool(header)
    return "\n".join(
        [f'<div class="{kind}" tabindex="0"><table>{head}<tbody>', *rows, "</tbody></table></div>"]
    )


def _from_terminal(table: Table) -> str:
    """One of the terminal's tables, or a grid of them side by side."""
    cells = list(zip(*(column.cells for column in table.columns), strict=True))
    if cells and isinstance(cells[0][0], Table):
        return f'<div class="beside">{"".join(map(_from_terminal, cells[0]))}</div>'
    kinds = ["text" * (column.justify == "left") for column in table.columns]
    rows = (
        ('<tr class="marked">' if row.style else "<tr>") + _row(values, kinds) + "</tr>"
        for row, values in zip(table.rows, cells, strict=True)
    )
    return _table(_row((column.header for column in table.columns), kinds, "th"), rows)


def _image(figure: "Figure", description: str) -> str:
    data = base64.b64encode(pictures.render(figure, "png")).decode()
    return f'<img alt="{_escaped(description)}" src="data:image/png;base64,{data}">'


def _overview(
    title: str, results: Sequence[Orbit | Failure], population: Population
) -> Iterator[str]:
    total = len(population[3])
    yield from ("<section>", _tag("h1", title))
    yield _tag(
        "p",
        ", ".join(f"{count:,} {status}" for status, count in Counter(population[3]).most_common()),
    )
    center = next((result.forces.center for result in results if isinstance(result, Orbit)), "sun")
    if pictures.available() and total >= _FEWEST_CHARTED:
        figure = pictures.population_figure(*population, center)
        yield f'<div class="wide">{_image(figure, "Eccentricity and inclination against semi-major axis")}</div>'
    listed, detailed = min(len(results), MOST_LISTED), min(len(results), MOST_SECTIONS)
    if detailed < total:
        which = "every object" if listed == total else f"the first {listed:,}"
        yield _tag(
            "p",
            f"The table lists {which}, and the first {detailed} follow in full. JSON output holds them all.",
        )
    headers = "object", "status", "class", "a", "e", "i (°)", "q", "used", "RMS (″)"
    kinds = ["text"] * 3 + [""] * 6
    rows = []
    for number, result in enumerate(results[:listed], 1):
        name = (
            f'<a href="#object-{number}">{_escaped(result.id)}</a>'
            if number <= detailed
            else _escaped(result.id)
        )
        opening = "<tr>" if result.status == Status.OK else '<tr class="marked">'
        rows.append(
            f'{opening}<td class="text">{name}</td>{_row(_summary(result), kinds[1:])}</tr>'
        )
    yield from (_table(_row(headers, kinds, "th"), rows), "</section>")


def _summary(result: Orbit | Failure) -> list[str]:
    if isinstance(result, Failure):
        return [result.status, result.reason, *[""] * 6]
    shown = {
        symbol: f"{value} {unit}" if symbol in "aq" else value
        for symbol, _, value, _, unit in report.element_rows(result)
    }
    fit = result.residuals
    return [
        result.status,
        result.orbit_class if result.samples is None else "",
        *(shown.get(symbol, "") for symbol in "aeiq"),
        *((f"{fit.n_used} of {len(fit)}", text.fixed(fit.rms, 2)) if fit else ("", "")),
    ]


def _section(result: Orbit | Failure, heading: str, view: ResidualView) -> Iterator[str]:
    kind = (
        _tag("small", result.orbit_class)
        if isinstance(result, Orbit) and result.samples is None
        else ""
    )
    status = _tag(
        "span", result.status, "status" if result.status == Status.OK else "status caution"
    )
    yield f"<{heading}>{_escaped(result.id)} {kind} {status}</{heading}>"
    yield from (_tag("p", sentence, "message") for sentence in sentences(result))
    if isinstance(result, Failure):
        return
    yield from (_tag("p", line) for line in report.provenance(result))
    yield from (_tag("p", note, "impact") for note in report.impact_notes(result))
    if result.ranges:
        yield from (_tag("h3", "What the data allow"), _from_terminal(report.range_table(result)))
    yield from _elements(result)
    if pictures.available():
        images = (_image(figure, words) for words, figure in pictures.orbit_panels(result).items())
        yield from ('<div class="pictures">', *images, "</div>")
    if result.alternatives:
        yield from (
            _tag("h3", report.alternatives_title(result)),
            _from_terminal(report.alternatives_table(result)),
        )
    yield from _residuals(result, view)


def _residuals(orbit: Orbit, view: ResidualView) -> Iterator[str]:
    """The short tables come first. Every observation is listed, whatever the view."""
    residuals, in_full = orbit.residuals, replace(view, all_residuals=True, by_station=False)
    if residuals and view.by_station:
        yield from (_tag("h3", "Residuals by station"), _tag("p", STATION_NOTE, "note"))
        yield _from_terminal(station_table(residuals))
    if orbit.radar:
        yield _tag("h3", f"Residuals of all {len(orbit.radar):,} radar measurements")
        yield from (
            _tag("p", RADAR_NOTE, "note"),
            _from_terminal(radar_table(orbit.radar, everything=True)),
        )
    if residuals:
        yield _tag("h3", f"Residuals of all {len(residuals):,} observations")
        yield _tag("p", weights_note(residuals, in_full), "note")
        yield _from_terminal(residual_table(residuals, in_full))


def _elements(orbit: Orbit) -> Iterator[str]:
    yield from (
        _tag("h3", "Elements"),
        _tag("p", report.epoch_line(orbit) + ". Uncertainties are 1σ" * bool(orbit.sigma)),
    )
    kinds = "text", "text", "", "text", "text"
    yield _table(
        "", (f"<tr>{_row(row, kinds)}</tr>" for row in report.element_rows(orbit)), "table elements"
    )
    if figures := report.derived_figures(orbit):
        yield _tag("p", ", ".join(figures))
