"""Tables that are too wide for the terminal, or too long to read or for rich to draw quickly."""

import copy
from collections.abc import Iterator, Sequence

from rich.cells import cell_len
from rich.table import Column, Table
from rich.text import Text

_FIRST_ROWS, _LAST_ROWS = 20, 5
_LONG = 300  # rows; rich takes about a millisecond over each


def sections(table: Table, width: int) -> Iterator[Table]:
    """The table, or runs of its columns that each fit the width. The first column is in all of them."""
    if not _is_simple(table):
        yield table
        return
    if (
        not table.columns[-1].header
        and sum(_width(column) + 1 for column in table.columns) > width + 1
    ):
        table = _starred(table)
    widths = [_width(column) + 1 for column in table.columns]
    runs, room = [[0]], width + 1 - widths[0]
    for index, needed in enumerate(widths[1:], 1):
        if needed > room and len(runs[-1]) > 1 and needed > 1:
            runs.append([0])
            room = width + 1 - widths[0]
        runs[-1].append(index)
        room -= needed
    if len(runs) == 1:
        yield table
        return
    for run in runs:
        section = _excerpt(table, run, range(table.row_count))
        section.caption = table.caption if run is runs[-1] else None
        yield section


def _starred(table: Table) -> Table:
    """A last column with no header holds marks, which say nothing apart from their rows. Stars take less room."""
    marks = [str(cell).strip() for cell in table.columns[-1].cells]
    if len(kinds := set(marks) - {""}) != 1:
        return table
    starred = _excerpt(table, range(len(table.columns) - 1), [])
    for row, mark, *cells in zip(
        table.rows, marks, *(column.cells for column in table.columns[:-1]), strict=True
    ):
        starred.add_row(Text(f"{cells[0]}*") if mark else cells[0], *cells[1:], style=row.style)
    starred.caption, starred.caption_justify = (
        f"*: {kinds.pop()}. {table.caption or ''}".rstrip(),
        "left",
    )
    return starred


def ends(table: Table) -> Table:
    count = table.row_count
    if count <= _FIRST_ROWS + 2 * _LAST_ROWS or not _is_simple(table):
        return table
    short = _excerpt(
        table,
        range(len(table.columns)),
        [*range(_FIRST_ROWS), None, *range(count - _LAST_ROWS, count)],
    )
    short.caption, short.caption_justify = "The file has every row.", "left"
    return short


def is_long_and_plain(table: Table) -> bool:
    return (
        table.row_count > _LONG
        and _is_simple(table)
        and not table.caption
        and not any(r.style for r in table.rows)
    )


def plain_lines(table: Table, ascii_only: bool) -> Iterator[str]:
    """As rich would draw it, without colour."""
    padded = []
    for column in table.columns:
        width, texts = _width(column), map(str, (column.header, *column.cells))
        gaps = ((text, " " * (width - _cells(text))) for text in texts)
        padded.append(
            [gap + text if column.justify == "right" else text + gap for text, gap in gaps]
        )
    lines = map(" ".join, zip(*padded, strict=True))
    yield (header := next(lines))
    yield ("-" if ascii_only else "─") * _cells(header)
    yield from lines


def _is_simple(table: Table) -> bool:
    """As `text.columns` makes them: a header, and a line of text to each cell."""
    return (
        table.show_header
        and not any(table.padding)
        and all(column.no_wrap for column in table.columns)
        and all(isinstance(cell, str | Text) for column in table.columns for cell in column.cells)
    )


def _cells(text: str) -> int:
    return len(text) if text.isascii() else cell_len(text)


def _width(column: Column) -> int:
    return max(map(_cells, map(str, (column.header, *column.cells))))


def _excerpt(table: Table, columns: Sequence[int], rows: Sequence[int | None]) -> Table:
    """None stands for rows that are left out."""
    excerpt, cells = copy.copy(table), [list(table.columns[index].cells) for index in columns]
    excerpt.columns, excerpt.rows = [table.columns[index].copy() for index in columns], []
    for row in rows:
        if row is None:
            excerpt.add_row("...", style="dim")
        else:
            excerpt.add_row(*(column[row] for column in cells), style=table.rows[row].style)
    return excerpt
