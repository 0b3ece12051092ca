"""Observations in JSON: lists of rows, JSON Lines, columns, ADES's own tree, and the services' replies."""

import json
import re
from collections.abc import Iterator
from typing import Any

from orbitfit.formats.astrometry.context import MALFORMED, Reading
from orbitfit.formats.astrometry.headers import TIME_ROLES, interpret
from orbitfit.formats.astrometry.obs80_lines import WIDTH
from orbitfit.formats.astrometry.records import table_of_records
from orbitfit.formats.astrometry.table import Table
from orbitfit.formats.limits import MAX_NESTING

_NEXT_BRACKET = re.compile(r'(?:[^"{}\[\]]++|"(?:[^"\\]++|\\.)*+")*+([{}\[\]])')
_SPACE = re.compile(r"\s*")
_OBSERVATION_ROLES = frozenset({"obstime", "ra", "dec", "ecliptic_longitude"})
_WRAPPERS = "ADES_DF", "XML", "OBS80", "OBS_DF"  # of a get-obs reply, the fullest first
_RECORD_KEYS = "original_record", "obs80"


class _Object(dict[str, Any]):
    line = 1


def json_contents(text: str, reading: Reading) -> Iterator[Table | str]:
    """The rows of a document as a table, and the text of any other files that it wraps."""
    found = list(_search(_documents(text, reading), reading))
    yield from (item for item in found if isinstance(item, str))
    if rows := [item for item in found if not isinstance(item, str)]:
        records = [{key: _cell(value) for key, value in row.items()} for row in rows]
        is_ades = any(key.lower() == "astcat" for key in rows[0])
        yield table_of_records(records, [row.line for row in rows], is_ades)


def _documents(text: str, reading: Reading) -> list[Any]:
    """Numbers stay text, which keeps their digits."""
    lines = iter(_object_lines(text, reading))

    def located(pairs: list[tuple[str, Any]]) -> _Object:
        found = _Object(pairs)
        found.line = next(lines, 1)
        return found

    decoder = json.JSONDecoder(
        object_pairs_hook=located, parse_float=str, parse_int=str, parse_constant=str, strict=False
    )
    documents, place = [], 0
    try:
        while (space := _SPACE.match(text, place)) and space.end() < len(text):
            document, place = decoder.raw_decode(text, space.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise reading.error(
            f"the JSON is damaged or cut short ({error.msg})", error.lineno
        ) from None
    return documents


def _object_lines(text: str, reading: Reading) -> list[int]:
    """The line on which each object opens, in the order in which they close. Deep nesting is refused on the way."""
    lines, opened, place, line = [], [], 0, 1
    while match := _NEXT_BRACKET.match(text, place):
        line, place = line + text.count("\n", place, match.end()), match.end()
        if match[1] in "{[":
            opened.append(line)
            if len(opened) > MAX_NESTING:
                raise reading.error(f"the JSON is nested past the limit of {MAX_NESTING}", line)
        elif opened:
            start = opened.pop()
            if match[1] == "}":
                lines.append(start)
    return lines


def _search(node: Any, reading: Reading) -> Iterator[_Object | str]:
    if isinstance(node, list) and any(records := list(map(_record_in, node))):
        for row, record in zip(node, records, strict=True):
            if isinstance(row, _Object) and len(record or "") < WIDTH:
                reading.skip(row.line, MALFORMED, "a row has no whole 80-column record")
        yield "\n".join(record for record in records if record and len(record) >= WIDTH)
    elif isinstance(node, list):
        for item in node:
            yield from _search(item, reading)
    elif isinstance(node, _Object):
        marks = _OBSERVATION_ROLES | TIME_ROLES if reading.times_only else _OBSERVATION_ROLES
        values = [value for key, value in node.items() if interpret(key).role in marks]
        if wrapped := next(filter(None, map(node.get, _WRAPPERS)), None):
            yield from [wrapped] if isinstance(wrapped, str) else _search(wrapped, reading)
        elif isinstance(node.get("result"), str):  # Horizons
            yield node["result"]
        elif values and all(isinstance(value, list | dict) for value in values):
            yield from _transposed(node, values[0])
        elif values and not any(_holds_objects(value) for value in node.values()):
            yield node
        else:
            yield from _search(list(node.values()), reading)


def _holds_objects(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(item, dict) for item in value)


def _record_in(row: Any) -> str | None:
    """The 80-column record that a row quotes, unless the row has ADES's fuller fields."""
    if not isinstance(row, dict) or any(key.lower() == "obstime" for key in row):
        return None
    return next((_cell(row[key]) for key in _RECORD_KEYS if row.get(key)), None)


def _transposed(columns: _Object, model: list[Any] | dict[str, Any]) -> Iterator[_Object]:
    """Rows from an object of columns, each a list or, as pandas writes them, an object keyed by row."""
    used = {key: value for key, value in columns.items() if interpret(key).role}
    keyed: dict[str, Any] = {
        key: dict(enumerate(value)) if isinstance(value, list) else value
        for key, value in used.items()
    }
    for index in range(len(model)) if isinstance(model, list) else model:
        row = _Object(
            {
                key: value.get(index) if isinstance(value, dict) else value
                for key, value in keyed.items()
            }
        )
        row.line = columns.line
        yield row


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="replace").decode()
    return (
        ""
        if value is None
        else str(int(value))
        if isinstance(value, bool)
        else "(not a single value)"
    )
