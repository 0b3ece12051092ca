"""Orbits in tables: our CSV, ECSV and Parquet, also after a spreadsheet or pandas has saved them again."""

import csv
import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from orbitfit.errors import InputError
from orbitfit.formats import limits
from orbitfit.formats.orbits.catalogs import vocabulary_of
from orbitfit.formats.orbits.fields import to_float
from orbitfit.formats.orbits.flat import READ_COLUMNS, from_row
from orbitfit.formats.orbits.found import Findings, NumberedLines, attempted
from orbitfit.formats.table.cells import restore
from orbitfit.notes import Notes
from orbitfit.results import Record

_DELIMITERS = ",;\t| "
_BY_LOWER_CASE = {name.lower(): name for name in READ_COLUMNS}
_NOTHING = {"na", "n/a", "#n/a", "nan", "null", "-", "--"}
_SPELLINGS = {"d": ("d", "day", "days", "jd", "tdb"), "deg": ("deg", "degree", "degrees", "°")}
_TRUTH = {"true": True, "1": True, "false": False, "0": False}
_HEADER_SIGN = re.compile(
    r"epoch.jd.tdb|\bom\b|argument_of_perihelion|Principal_desig", re.IGNORECASE
)
_CAPITALS = ("H", "G", "M1", "K1", "A1", "A2", "A3", "DT")
_ECSV_UNIT = re.compile(r"#\s*- \{?name: ['\"]?(\w+)['\"]?, unit: ([^,}]+)")


def header_delimiter(line: str) -> str | None:
    """What separates the names, if this line is the header of a table of orbits."""
    if not _HEADER_SIGN.search(line) or len(line) > limits.MAX_LINE_CHARACTERS:
        return None
    for delimiter in _DELIMITERS:
        cells = next(_split([line.lstrip("# ")], delimiter))
        names = column_names(cells)
        if ("epoch_jd_tdb" in names and len(READ_COLUMNS.keys() & names) > 2) or _foreign_names(
            cells
        ):
            return delimiter
    return None


def _foreign_names(cells: Sequence[str]) -> list[str] | None:
    """The names of another catalogue's header, as that catalogue spells them."""
    names = [cell.strip() for cell in cells]
    lowered = [name if name in _CAPITALS else name.lower().replace(" ", "_") for name in names]
    return next((each for each in (lowered, names) if vocabulary_of(each)), None)


def _split(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def column_names(cells: Sequence[str]) -> list[str]:
    """Any letter case will do, but beside lower-case names Q is the aphelion distance."""
    names = [re.sub(r"[\s-]+", "_", cell.strip()) for cell in cells]
    has_lower_case = any(name.islower() for name in names)
    return [
        name
        if name in READ_COLUMNS or (name == "Q" and has_lower_case)
        else _BY_LOWER_CASE.get(name.lower(), cell.strip())
        for name, cell in zip(names, cells, strict=True)
    ]


def check_stated_unit(line: str) -> None:
    """Refuse a line of an ECSV header that gives one of our columns another unit."""
    if stated := _ECSV_UNIT.match(line):
        _check_unit(*stated.groups())


def _check_unit(name: str, stated: str) -> None:
    ours, unit = (
        READ_COLUMNS[name].unit if name in READ_COLUMNS else "",
        re.sub(r"[][() ]", "", stated).lower(),
    )
    if ours and unit and unit.replace("/day", "/d") not in _SPELLINGS.get(ours, (ours,)):
        raise InputError(f"the column {name} is in {stated}; convert it to {ours}")


def table_records(
    header: tuple[int, str], lines: NumberedLines, delimiter: str, name: str, notes: Notes
) -> Findings:
    """Each row under the header as a record, with its line number."""
    line = header[0]
    texts = itertools.chain([header[1].lstrip("# ")], (text for _, text in lines))
    reader = _split(
        (text + "\n" if delimiter != " " else text.strip() + "\n" for text in texts), delimiter
    )
    try:
        heading = next(reader)
        foreign = None if "epoch_jd_tdb" in column_names(heading) else _foreign_names(heading)
        names = checked_names(foreign or column_names(heading))
        kinds = [READ_COLUMNS[column].type if column in READ_COLUMNS else str for column in names]
        read = _foreign_row if foreign else _our_row
        line += reader.line_num
        for cells in reader:
            filled = [cell for cell in cells if cell.strip(" \t-=:")]
            is_comment = (
                filled
                and cells[0].startswith(("#", "```"))
                and (len(filled) == 1 or len(cells) < len(names))
            )
            is_heading = cells == heading or _gives_units(
                names, cells
            )  # files joined end to end repeat the header
            if filled and not is_comment and not is_heading:
                stated_id = (
                    cells[names.index("id")].strip() if "id" in names[: len(cells)] else None
                )
                yield line, attempted(read, names, kinds, cells, delimiter, notes, id=stated_id)
            line = header[0] + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"the table cannot be read ({error}); look for an unclosed quote", name, line
        ) from None
    except InputError as error:
        raise InputError(error.cause, name, error.line or line) from None


def _gives_units(names: list[str], cells: list[str]) -> bool:
    """Whether this is a row of units under the names. Units other than ours are refused."""
    at = names.index("epoch_jd_tdb") if "epoch_jd_tdb" in names else len(cells)
    if at >= len(cells) or cells[at].strip("[]() ").lower() not in _SPELLINGS["d"]:
        return False
    for name, cell in zip(names, cells, strict=False):
        _check_unit(name, cell)
    return True


def checked_names(names: list[str]) -> list[str]:
    while names and not names[-1]:
        names.pop()
    if len(names) > limits.MAX_COLUMNS:
        raise InputError(f"the table is over the limit of {limits.MAX_COLUMNS:,} columns")
    if twice := next(
        (name for name in names if name in READ_COLUMNS and names.count(name) > 1), None
    ):
        raise InputError(f"two columns are named {twice}; remove one")
    return names


def _require_width(names: list[str], cells: list[str]) -> None:
    if len(cells) < len(names) or any(map(str.strip, cells[len(names) :])):
        raise InputError(
            f"the row has {len(cells)} cells under {len(names)} names; is it cut short, or a quote missing?"
        )


def _foreign_row(
    names: list[str], kinds: list[type], cells: list[str], delimiter: str, notes: Notes
) -> Record:
    """Its cells stay text, as they are in the same catalogue's JSON."""
    _require_width(names, cells)
    pairs = zip(names, map(str.strip, cells), strict=False)
    return {
        name: None if cell.lower() in _NOTHING else _with_point(cell, delimiter)
        for name, cell in pairs
    }


def _our_row(
    names: list[str], kinds: list[type], cells: list[str], delimiter: str, notes: Notes
) -> Record:
    _require_width(names, cells)
    row: Record = {}
    for name, kind, cell in zip(names, kinds, cells, strict=False):
        if not cell or not (cell := cell.strip()) or not name:
            continue
        if kind in (float, int) and math.isfinite(number := to_float(cell)):
            row[name] = number
        elif cell.lower() in _NOTHING and name in READ_COLUMNS and name not in ("id", "name"):
            continue
        elif kind is str:
            row[name] = restore(cell)
        elif kind is bool:
            row[name] = _TRUTH.get(cell.lower(), cell)
        else:
            row[name] = _spreadsheet_number(name, cell, delimiter)
    return from_row(row, notes)


def _with_point(cell: str, delimiter: str) -> str:
    """A number as a spreadsheet in any language may have saved it."""
    text = cell.replace("−", "-")
    # Between commas, "1,234" could as well be a thousand.
    if delimiter != "," or not re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        text = text.replace(",", ".")
    return text if math.isfinite(to_float(text)) else cell


def _spreadsheet_number(name: str, cell: str, delimiter: str) -> float:
    if not math.isfinite(number := to_float(_with_point(cell, delimiter))):
        raise InputError(
            f"the column {name} holds {cell[:40]!r}; it must be a finite number, written as 1234.5"
        )
    return number
