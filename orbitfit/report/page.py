"""Orbits as one self-contained HTML page, with no script and nothing to fetch.

Its tables are those of the terminal's report. All text reaches the page through `_escaped`.
"""

import base64
import html
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from importlib import resources
from typing import TYPE_CHECKING, Any, NamedTuple

from rich.table import Table

from orbitfit.dynamics.elements import Conic
from orbitfit.kinds import Status
from orbitfit.notes import printable
from orbitfit.orbit import Failure, Orbit
from orbitfit.report import pictures, text
from orbitfit.report.elements import element_rows, epoch_line
from orbitfit.report.orbit import (
    alternatives_table,
    alternatives_title,
    derived_quantities,
    impact_warnings,
    note_sentences,
    provenance,
    range_table,
)
from orbitfit.report.residual_view import USUAL_VIEW, ResidualView
from orbitfit.report.residuals import (
    RADAR_LEGEND,
    STATION_LEGEND,
    radar_table,
    residual_legend,
    residual_table,
    station_table,
)
from orbitfit.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_LISTED = 1000  # objects with a row in the index
_MOST_SECTIONS = 10  # objects with a full report
_FEWEST_CHARTED = 4  # fewer objects make no population worth a picture

# The classes of cells in page.css.
_TEXT = "text"
_NUMBER = ""

_INDEX_COLUMNS = {
    "object": _TEXT,
    "status": _TEXT,
    "class": _TEXT,
    "a": _NUMBER,
    "e": _NUMBER,
    "i (°)": _NUMBER,
    "q": _NUMBER,
    "used": _NUMBER,
    "RMS (″)": _NUMBER,
}
_PAGE = """\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{title}</title>
<style>
{stylesheet}</style>
</head>
<body>
<main>
{body}
</main>
<footer>Made by orbitfit {version}.</footer>
</body>
</html>
"""
_SECURITY_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Population(NamedTuple):
    """A batch of objects, with an entry for each in every column.

    The units are au and degrees, and an element that does not exist is None or NaN.
    """

    a: Sequence[Any]
    e: Sequence[Any]
    i: Sequence[Any]
    status: Sequence[str]


def population_of(results: Sequence[Orbit | Failure]) -> Population:
    """The population that these results make up."""
    conics = [_conic_of(result) for result in results]
    return Population(
        a=[conic.a if conic else None for conic in conics],
        e=[conic.e if conic else None for conic in conics],
        i=[conic.i if conic else None for conic in conics],
        status=[result.status for result in results],
    )


def _conic_of(result: Orbit | Failure) -> Conic | None:
    if isinstance(result, Orbit) and isinstance(result.elements, Conic):
        return result.elements
    return None


def html_page(
    results: Sequence[Orbit | Failure],
    population: tuple[Sequence[Any], Sequence[Any], Sequence[Any], Sequence[str]] | None = None,
    view: ResidualView = USUAL_VIEW,
) -> str:
    """The page of one object, or of many: an index, and then the first few in full.

    Where `results` holds only the first objects of a batch, `population` describes all of it. It
    is a `Population`, or a plain tuple of the same four columns.
    """
    batch = population_of(results) if population is None else Population(*population)
    total = max(len(results), len(batch.status))
    is_alone = len(results) == total == 1
    title = results[0].id if is_alone else f"{total:,} objects"

    body = [] if is_alone else list(_overview(title, results, batch))
    for number, result in enumerate(results[:_MOST_SECTIONS], start=1):
        body.append(f'<section id="object-{number}">')
        body.extend(_object_section(result, "h1" if is_alone else "h2", view))
        body.append("</section>")
    if not pictures.available():
        excuse = f"This page has no pictures, because they need {pictures.HOW_TO_INSTALL}."
        body.append(_tag("p", excuse, "message"))

    return _PAGE.format(
        policy=_SECURITY_POLICY,
        title=_escaped(f"{title} - orbitfit"),
        stylesheet=resources.files("orbitfit.report").joinpath("page.css").read_text("utf-8"),
        body="\n".join(body),
        version=__version__,
    )


# The overview of many objects


def _overview(title: str, results: Sequence[Orbit | Failure], batch: Population) -> Iterator[str]:
    total = len(batch.status)
    counts = Counter(batch.status).most_common()
    yield "<section>"
    yield _tag("h1", title)
    yield _tag("p", ", ".join(f"{count:,} {status}" for status, count in counts))

    if pictures.available() and total >= _FEWEST_CHARTED:
        centers = (result.forces.center for result in results if isinstance(result, Orbit))
        figure = pictures.population_figure(*batch, center=next(centers, "sun"))
        image = _image(figure, "Eccentricity and inclination against semi-major axis")
        yield f'<div class="wide">{image}</div>'

    listed = results[:MOST_LISTED]
    in_full = min(len(results), _MOST_SECTIONS)
    if in_full < total:
        which = "every object" if len(listed) == total else f"the first {len(listed):,}"
        yield _tag(
            "p",
            f"The table lists {which}, and the first {in_full} follow in full. "
            "JSON output holds them all.",
        )
    header = _cells(_INDEX_COLUMNS.keys(), _INDEX_COLUMNS.values(), "th")
    rows = [_index_row(result, number) for number, result in enumerate(listed, start=1)]
    yield _table(header, rows)
    yield "</section>"


def _index_row(result: Orbit | Failure, number: int) -> str:
    """An object's row, whose name links to its section if it has one."""
    name = _escaped(result.id)
    if number <= _MOST_SECTIONS:
        name = f'<a href="#object-{number}">{name}</a>'
    name_class, *other_classes = _INDEX_COLUMNS.values()
    cells = f'<td class="{name_class}">{name}</td>' + _cells(_index_values(result), other_classes)
    return _row(cells, is_marked=result.status != Status.OK)


def _index_values(result: Orbit | Failure) -> list[str]:
    """What the index shows after an object's name."""
    if isinstance(result, Failure):
        return [result.status, result.reason, "", "", "", "", "", ""]
    elements = {}
    for row in element_rows(result):
        is_length = row.symbol in ("a", "q")
        elements[row.symbol] = f"{row.value} {row.unit}" if is_length else row.value
    residuals = result.residuals
    return [
        result.status,
        result.orbit_class if result.samples is None else "",
        *(elements.get(symbol, "") for symbol in ("a", "e", "i", "q")),
        f"{residuals.n_used} of {len(residuals)}" if residuals else "",
        text.fixed(residuals.rms, 2) if residuals else "",
    ]


# One object


def _object_section(result: Orbit | Failure, heading: str, view: ResidualView) -> Iterator[str]:
    yield f"<{heading}>{_headline(result)}</{heading}>"
    for sentence in note_sentences(result):
        yield _tag("p", sentence, "message")
    if isinstance(result, Failure):
        return

    for line in provenance(result):
        yield _tag("p", line)
    for warning in impact_warnings(result):
        yield _tag("p", warning, "impact")
    if result.ranges:
        yield _tag("h3", "What the data allow")
        yield _from_terminal(range_table(result))
    yield from _elements(result)
    if pictures.available():
        yield '<div class="pictures">'
        for description, figure in pictures.orbit_panels(result).items():
            yield _image(figure, description)
        yield "</div>"
    if result.alternatives:
        yield _tag("h3", alternatives_title(result))
        yield _from_terminal(alternatives_table(result))
    yield from _residuals(result, view)


def _headline(result: Orbit | Failure) -> str:
    orbit_class = ""
    if isinstance(result, Orbit) and result.samples is None:
        orbit_class = _tag("small", result.orbit_class)
    status_class = "status" if result.status == Status.OK else "status caution"
    return f"{_escaped(result.id)} {orbit_class} {_tag('span', result.status, status_class)}"


def _elements(orbit: Orbit) -> Iterator[str]:
    yield _tag("h3", "Elements")
    epoch = epoch_line(orbit)
    yield _tag("p", f"{epoch}. Uncertainties are 1σ" if orbit.sigma else epoch)
    classes = (_TEXT, _TEXT, _NUMBER, _TEXT, _TEXT)
    rows = [_row(_cells(row, classes)) for row in element_rows(orbit)]
    yield _table("", rows, "table elements")
    phrases = derived_quantities(orbit)
    if phrases:
        yield _tag("p", ", ".join(phrases))


def _residuals(orbit: Orbit, view: ResidualView) -> Iterator[str]:
    """The tables of residuals, short ones first. Every observation is listed, whatever the view."""
    residuals = orbit.residuals
    if residuals and view.by_station:
        yield _tag("h3", "Residuals by station")
        yield _tag("p", STATION_LEGEND, "note")
        yield _from_terminal(station_table(residuals))
    if orbit.radar:
        yield _tag("h3", f"Residuals of all {len(orbit.radar):,} radar measurements")
        yield _tag("p", RADAR_LEGEND, "note")
        yield _from_terminal(radar_table(orbit.radar, everything=True))
    if residuals:
        in_full = replace(view, all_residuals=True, by_station=False)
        yield _tag("h3", f"Residuals of all {len(residuals):,} observations")
        yield _tag("p", residual_legend(residuals, in_full), "note")
        yield _from_terminal(residual_table(residuals, in_full))


# HTML


def _escaped(words: object) -> str:
    return html.escape(printable(str(words).strip()))


def _tag(name: str, words: object, css_class: str = "") -> str:
    """An element that holds only text."""
    attribute = f' class="{css_class}"' if css_class else ""
    return f"<{name}{attribute}>{_escaped(words)}</{name}>"


def _cells(values: Iterable[object], classes: Iterable[str], tag: str = "td") -> str:
    return "".join(
        _tag(tag, value, css_class) for value, css_class in zip(values, classes, strict=True)
    )


def _row(cells: str, is_marked: bool = False) -> str:
    opening = '<tr class="marked">' if is_marked else "<tr>"
    return f"{opening}{cells}</tr>"


def _table(header_cells: str, rows: Iterable[str], css_class: str = "table") -> str:
    """A table in a box that scrolls, which the keyboard can reach."""
    head = f"<thead>{_row(header_cells)}</thead>" if header_cells else ""
    opening = f'<div class="{css_class}" tabindex="0"><table>{head}<tbody>'
    return "\n".join([opening, *rows, "</tbody></table></div>"])


def _from_terminal(table: Table) -> str:
    """One of the terminal's tables as HTML. It may be a grid of tables, side by side."""
    values_by_row = list(zip(*(column.cells for column in table.columns), strict=True))
    if values_by_row and isinstance(values_by_row[0][0], Table):
        tables = "".join(_from_terminal(inner) for inner in values_by_row[0])
        return f'<div class="beside">{tables}</div>'
    classes = [_TEXT if column.justify == "left" else _NUMBER for column in table.columns]
    header = _cells([column.header for column in table.columns], classes, "th")
    rows = [
        _row(_cells(values, classes), is_marked=bool(row.style))
        for row, values in zip(table.rows, values_by_row, strict=True)
    ]
    return _table(header, rows)


def _image(figure: "Figure", description: str) -> str:
    data = base64.b64encode(pictures.render(figure, "png")).decode()
    return f'<img alt="{_escaped(description)}" src="data:image/png;base64,{data}">'
