"""Orbits in tables: our CSV, ECSV and Parquet, also after a spreadsheet or pandas has saved them again."""

import csv
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from orbitfit.errors import InputError
from orbitfit.formats import limits
from orbitfit.formats.cells import restore
from orbitfit.formats.orbits.fields import Notify, to_float
from orbitfit.formats.orbits.flat import READ_COLUMNS, from_row
from orbitfit.formats.orbits.records import Record

_DELIMITERS = ",;\t| "
_BY_LOWER_CASE = {name.lower(): name for name in READ_COLUMNS}
_NOTHING = {"na", "n/a", "#n/a", "nan", "null", "-", "--"}
_SPELLINGS = {"d": ("d", "day", "days", "jd", "tdb"), "deg": ("deg", "degree", "degrees", "°")}
_TRUTH = {"true": True, "1": True, "false": False, "0": False}
_ECSV_UNIT = re.compile(r"#\s*- \{?name: ['\"]?(\w+)['\"]?, unit: ([^,}]+)")


def header_delimiter(line: str) -> str | None:
    """What separates the names, if this line is the header of a table of orbits."""
    if not re.search("epoch.jd.tdb", line, re.IGNORECASE) or len(line) > limits.MAX_LINE_CHARACTERS:
        return None
    for delimiter in _DELIMITERS:
        names = column_names(next(_split([line.lstrip("# ")], delimiter)))
        if "epoch_jd_tdb" in names and len(READ_COLUMNS.keys() & names) > 2:
            return delimiter
    return None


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
    ours, unit = READ_COLUMNS[name].unit if name in READ_COLUMNS else "", re.sub(r"[][() ]", "", stated).lower()
    if ours and unit and unit.replace("/day", "/d") not in _SPELLINGS.get(ours, (ours,)):
        raise InputError(f"the column {name} is in {stated}; convert it to {ours}")


def table_records(
    header: tuple[int, str], lines: Iterator[tuple[int, str]], delimiter: str, name: str, notify: Notify
) -> Iterator[tuple[int, Record]]:
    """Each row under the header as a record, with its line number."""
    line = header[0]
    texts = itertools.chain([header[1].lstrip("# ")], (text for _, text in lines))
    reader = _split((text + "\n" if delimiter != " " else text.strip() + "\n" for text in texts), delimiter)
    try:
        heading = next(reader)
        names = checked_names(column_names(heading))
        kinds = [READ_COLUMNS[column].type if column in READ_COLUMNS else str for column in names]
        line += reader.line_num
        for cells in reader:
            filled = [cell for cell in cells if cell and not cell.isspace()]
            is_comment = filled and cells[0].startswith(("#", "```")) and (len(filled) == 1 or len(cells) < len(names))
            is_heading = cells == heading or _gives_units(names, cells)  # files joined end to end repeat the header
            if filled and not is_comment and not is_heading:
                yield line, from_row(_typed_row(names, kinds, cells, delimiter), notify)
            line = header[0] + reader.line_num
    except csv.Error as error:
        raise InputError(f"the table cannot be read ({error}); look for an unclosed quote", name, line) from None
    except InputError as error:
        raise InputError(error.cause, name, error.line or line) from None


def _gives_units(names: list[str], cells: list[str]) -> bool:
    """Whether this is a row of units under the names. Units other than ours are refused."""
    at = names.index("epoch_jd_tdb")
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
    if twice := next((name for name in names if name in READ_COLUMNS and names.count(name) > 1), None):
        raise InputError(f"two columns are named {twice}; remove one")
    return names


def _typed_row(names: list[str], kinds: list[type], cells: list[str], delimiter: str) -> Record:
    if len(cells) < len(names) or any(map(str.strip, cells[len(names) :])):
        raise InputError(
            f"the row has {len(cells)} cells under {len(names)} names; is it cut short, or a quote missing?"
        )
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
    return row


def _spreadsheet_number(name: str, cell: str, delimiter: str) -> float:
    text = cell.replace("−", "-")
    # Between commas, "1,234" could as well be a thousand.
    if delimiter != "," or not re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        text = text.replace(",", ".")
    if not math.isfinite(number := to_float(text)):
        raise InputError(f"the column {name} holds {cell[:40]!r}; it must be a finite number, written as 1234.5")
    return number
