"""The making and printing of a report's parts.

Left to itself, rich fits a wide table to the terminal by cutting its cells. Here a table never
loses a digit: it is shown in sections, one under another.
"""

import copy
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.table import Column, Table
from rich.text import Text

from orbitfit.kinds import Status
from orbitfit.notes import printable

STATUS_STYLES: dict[str, str] = {
    Status.OK: "green",
    Status.WEAK: "yellow",
    Status.PRELIMINARY: "cyan",
    Status.FAILED: "red",
}

_FILE_WIDTH = 80
_UNLIMITED_WIDTH = 1000
_MOST_ROWS_FOR_RICH = 300  # it takes about a millisecond over each
# What a shortened table keeps.
_FIRST_ROWS = 20
_LAST_ROWS = 5


# Making the parts


def plain(words: str, style: str = "") -> Text:
    """Text that stays text, whatever a user put in it: no markup and no control characters."""
    return Text(printable(words), style)


def status_label(status: str) -> Text:
    """A status in brackets, in its colour."""
    return plain(f"[{status}]", STATUS_STYLES.get(status, ""))


def new_table(*headers: str, left: int = 1) -> Table:
    """An empty table whose first `left` columns are aligned as text, and the rest as numbers.

    Columns are one space apart. Spaces at the start of a header or a cell widen the gap.
    """
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=0)
    for index, header in enumerate(headers):
        table.add_column(header, justify="left" if index < left else "right", no_wrap=True)
    return table


def table_of_columns(columns: Mapping[str, Sequence[RenderableType]], left: int = 1) -> Table:
    """The same kind of table, filled with the cells under each header."""
    table = new_table(*columns, left=left)
    for row in zip(*columns.values(), strict=True):
        table.add_row(*row)
    return table


def set_caption(table: Table, words: str) -> None:
    """Put a remark under a table."""
    table.caption = words
    table.caption_justify = "left"


# Printing


def show(parts: Iterable[RenderableType], console: Console | None = None) -> None:
    """Print a report, by default to standard output."""
    console = console or Console(markup=False, highlight=False, emoji=False)
    for part in parts:
        if not isinstance(part, Table):
            console.file.write(_drawn_by_rich(part, console))
            continue
        for index, section in enumerate(sections(part, console.width)):
            if index:
                console.file.write("\n")
            console.file.write(_drawn_table(section, console))


def as_text(parts: Iterable[RenderableType]) -> str:
    """What `show` prints, for a file: 80 columns wide, and without colour."""
    file = io.StringIO()
    console = Console(
        file=file, width=_FILE_WIDTH, markup=False, highlight=False, emoji=False, color_system=None
    )
    show(parts, console)
    return file.getvalue()


def _drawn_table(table: Table, console: Console) -> str:
    """A table at its full width, even if that is more than the terminal's."""
    if table.row_count > _MOST_ROWS_FOR_RICH and _is_unadorned(table):
        return _joined(_lines_without_rich(table, console.options.ascii_only))
    unlimited = console.options.update_width(_UNLIMITED_WIDTH)
    needed_width = console.measure(table, options=unlimited).maximum
    usual_width = console.width
    console.width = max(usual_width, needed_width)
    drawn = _drawn_by_rich(table, console)
    console.width = usual_width
    return drawn


def _drawn_by_rich(part: RenderableType, console: Console) -> str:
    with console.capture() as captured:
        console.print(part)
    return _joined(captured.get().splitlines()) or "\n"


def _joined(lines: Iterable[str]) -> str:
    return "".join(line.rstrip() + "\n" for line in lines)


def _lines_without_rich(table: Table, ascii_only: bool) -> Iterator[str]:
    """The lines that rich would draw for an unadorned table, made far more quickly."""
    padded_columns = [_padded(column) for column in table.columns]
    lines = (" ".join(row) for row in zip(*padded_columns, strict=True))
    header = next(lines)
    rule = "-" if ascii_only else "─"
    yield header
    yield rule * _text_width(header)
    yield from lines


def _padded(column: Column) -> list[str]:
    """A column's header and cells, all of one width."""
    width = _column_width(column)
    padded = []
    for words in _texts(column):
        gap = " " * (width - _text_width(words))
        padded.append(gap + words if column.justify == "right" else words + gap)
    return padded


# Tables that are too wide or too long


def sections(table: Table, width: int) -> Iterator[Table]:
    """A table whole, or in groups of columns that each fit the width.

    The first column names the rows, so every section repeats it.
    """
    if not _is_simple(table):
        yield table
        return
    ends_in_marks = not table.columns[-1].header
    if ends_in_marks and _table_width(table) > width:
        table = _with_marks_as_stars(table)
    groups = _column_groups(table, width)
    if len(groups) == 1:
        yield table
        return
    for group in groups:
        section = _excerpt(table, group, range(table.row_count))
        if group is not groups[-1]:
            section.caption = None
        yield section


def _column_groups(table: Table, width: int) -> list[list[int]]:
    """The indices of the columns of each section."""
    widths = [_column_width(column) for column in table.columns]
    groups = [[0]]
    used = widths[0]
    for index in range(1, len(widths)):
        overflows = used + 1 + widths[index] > width
        # Every section gets a column of its own, and an empty column never starts one.
        if overflows and len(groups[-1]) > 1 and widths[index] > 0:
            groups.append([0])
            used = widths[0]
        groups[-1].append(index)
        used += 1 + widths[index]
    return groups


def _with_marks_as_stars(table: Table) -> Table:
    """The table with its last column of marks, such as "rejected", as stars in the first column.

    In a section of their own the marks would say nothing. A star can stand for only one mark, so
    a table that has several kinds is left as it is.
    """
    *columns, mark_column = table.columns
    marks = [str(cell).strip() for cell in mark_column.cells]
    kinds = set(marks) - {""}
    if len(kinds) != 1:
        return table
    starred = _excerpt(table, range(len(columns)), rows=[])
    cells_by_row = zip(*(column.cells for column in columns), strict=True)
    for row, mark, (first, *others) in zip(table.rows, marks, cells_by_row, strict=True):
        starred.add_row(Text(f"{first}*") if mark else first, *others, style=row.style)
    set_caption(starred, f"*: {kinds.pop()}. {table.caption or ''}".rstrip())
    return starred


def shortened(parts: Iterable[RenderableType]) -> Iterator[RenderableType]:
    """A report with only the ends of each long table, to show while a file gets all of it."""
    for part in parts:
        yield _ends_of(part) if isinstance(part, Table) else part


def _ends_of(table: Table) -> Table:
    count = table.row_count
    if count <= _FIRST_ROWS + 2 * _LAST_ROWS or not _is_simple(table):
        return table
    rows = [*range(_FIRST_ROWS), None, *range(count - _LAST_ROWS, count)]
    short = _excerpt(table, range(len(table.columns)), rows)
    set_caption(short, "The file has every row.")
    return short


def _excerpt(table: Table, columns: Sequence[int], rows: Sequence[int | None]) -> Table:
    """A copy of some columns and rows of a table. A row of None is shown as "..."."""
    excerpt = copy.copy(table)
    excerpt.columns = [table.columns[index].copy() for index in columns]
    excerpt.rows = []
    cells_by_column = [list(table.columns[index].cells) for index in columns]
    for row in rows:
        if row is None:
            excerpt.add_row("...", style="dim")
        else:
            row_cells = [cells[row] for cells in cells_by_column]
            excerpt.add_row(*row_cells, style=table.rows[row].style)
    return excerpt


def _is_simple(table: Table) -> bool:
    """Whether a table is as `new_table` makes them, with one line of text in each cell."""
    return (
        table.show_header
        and not any(table.padding)
        and all(column.no_wrap for column in table.columns)
        and all(isinstance(cell, str | Text) for column in table.columns for cell in column.cells)
    )


def _is_unadorned(table: Table) -> bool:
    """Whether a table is simple, and has neither a caption nor a coloured row."""
    return _is_simple(table) and not table.caption and not any(row.style for row in table.rows)


def _table_width(table: Table) -> int:
    gaps = len(table.columns) - 1
    return sum(_column_width(column) for column in table.columns) + gaps


def _column_width(column: Column) -> int:
    return max(map(_text_width, _texts(column)))


def _texts(column: Column) -> Iterator[str]:
    return map(str, (column.header, *column.cells))


def _text_width(words: str) -> int:
    """The columns that some text takes in a terminal, where a Chinese character takes two."""
    return len(words) if words.isascii() else cell_len(words)
