"""JPL's radar astrometry: its table, the reply of sb_radar.api, and the `radar_obs` of the SBDB."""

import csv
import re
from collections.abc import Iterator, Mapping
from typing import Any

import orjson

from orbitfit.formats.astrometry.context import MALFORMED, Reading, quoted
from orbitfit.formats.astrometry.input_text import InputText
from orbitfit.formats.astrometry.radar_records import (
    RadarRecord,
    identity_in,
    number_in,
    radar_block,
)
from orbitfit.formats.table.cells import restore
from orbitfit.observations import Observations

# JPL's names for the fields, in the order of its table. The last is the bounce point.
_FIELDS = ("des", "epoch", "value", "sigma", "units", "freq", "rcvr", "xmit", "bp")
_UNITS = ("us", "µs", "μs", "hz")

_CHARACTERS_SEARCHED = 5000  # in recognising the table
_LONGEST_ROW = 500  # longer lines are kept from the patterns, which would be slow on them
_ROW_FROM_UNIT_ON = re.compile(
    r"""\d[ \t,;|"]+(?:us|[µμ]s|Hz)[ \t,;|"]+\d.{0,60}?[ \t,;|"][CP]["\s,;|]*$""", re.IGNORECASE
)
_BLANK_SEPARATED_ROW = re.compile(
    r"(?P<name>.*?) *(?P<time>\d{4}-\S+(?: +\d\d?:\S+)?+)(?P<others>(?: +\S+){7})"
)
# JPL's files lack a last newline, so that joining two of them runs two rows together.
_JOINT = re.compile(r"(?<=\t[CP])(?=[^\t]+\t\d{4}-)")
_REPLY_KEYS = re.compile(r'"fields"\s*:\s*\[[^\]]*"xmit"|"radar_obs"')


def is_table(text: InputText) -> bool:
    """Whether one of the first lines is a row or the header of JPL's table."""
    for line in text.head[:_CHARACTERS_SEARCHED].splitlines():
        if len(line) >= _LONGEST_ROW:
            continue
        if _ROW_FROM_UNIT_ON.search(line) or ("xmit" in line.lower() and _is_header(_cells(line))):
            return True
    return False


def read_table(text: InputText) -> Iterator[Observations]:
    """The observations of the table, whose fields are in JPL's order unless it has a header."""
    reading = text.reading
    fields: tuple[str, ...] = _FIELDS
    for first, lines in text.blocks():
        records: list[RadarRecord] = []
        for number, row in _numbered_rows(first, lines):
            cells = _cells(row)
            if _is_header(cells):
                fields = tuple(cell.lower() for cell in cells)
            elif row.lstrip(' "').startswith("#") or not re.search(r"\d\d", row):
                continue  # a comment or a heading
            elif len(cells) == len(fields):
                records += _records(dict(zip(fields, cells, strict=True)), number, reading)
            else:
                cause = "a row needs name, time, value, sigma, us or Hz, MHz, receiver, transmitter, and C or P"
                reading.skip(number, MALFORMED, cause)
        yield radar_block(records, reading)


def _numbered_rows(first: int, lines: list[str]) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(lines, first):
        for row in _JOINT.split(line.replace("\xa0", " ").replace("−", "-")):
            yield number, row


def _is_header(cells: list[str]) -> bool:
    return {cell.lower() for cell in cells}.issuperset(_FIELDS)


def _cells(row: str) -> list[str]:
    for delimiter in "\t;|,":
        if row.count(delimiter) >= len(_FIELDS) - 1:
            return _delimited_cells(row, delimiter)
    # The name and the time have blanks of their own.
    if len(row) < _LONGEST_ROW:
        parts = _BLANK_SEPARATED_ROW.fullmatch(row.expandtabs().strip())
        if parts:
            return [parts["name"], parts["time"], *parts["others"].split()]
    return row.split()


def _delimited_cells(row: str, delimiter: str) -> list[str]:
    try:
        padded = next(csv.reader([row], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    cells = [cell.strip() for cell in padded]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_reply(text: InputText) -> bool:
    """Whether the text is JSON from one of JPL's two services that give radar."""
    return text.head.lstrip().startswith(("{", "[")) and _REPLY_KEYS.search(text.head) is not None


def read_reply(text: InputText) -> Iterator[Observations]:
    """The observations of one reply, or of a list of replies."""
    reading = text.reading
    content = text.whole()
    try:
        document = orjson.loads(content)
    except orjson.JSONDecodeError as error:
        cause = f"the JSON is damaged or cut short ({error.msg})"
        raise reading.error(cause, error.lineno) from None

    records = []
    place = 0
    line = 1
    for reply in document if isinstance(document, list) else [document]:
        for row in _rows_of_reply(reply, reading):
            cells = {key: "" if row.get(key) is None else str(row[key]).strip() for key in _FIELDS}
            # The parser keeps no line numbers, so a row is found again by its time.
            found = content.find(cells["epoch"], place + 1) if cells["epoch"] else -1
            if found > 0:
                line += content.count("\n", place, found)
                place = found
            records += _records(cells, line, reading)
    yield radar_block(records, reading)


def _rows_of_reply(reply: Any, reading: Reading) -> list[dict[str, Any]]:
    match reply:
        case {"fields": list(fields), "data": list(rows)} if _are_all(list, rows):
            return [dict(zip(map(str, fields), row, strict=False)) for row in rows]
        case {"radar_obs": list(rows), "object": dict(body)} if _are_all(dict, rows):
            return [{"des": body.get("des")} | row for row in rows]
    raise reading.error(
        'JPL\'s reply needs "fields" and the rows of "data", or "object" and the rows of "radar_obs"'
    )


def _are_all(kind: type, rows: list[Any]) -> bool:
    return all(isinstance(row, kind) for row in rows)


def _records(cells: Mapping[str, str], line: int, reading: Reading) -> list[RadarRecord]:
    """The one record of a row, or none if the row is skipped."""
    identity = identity_in(restore(cells["des"]))
    unit = cells["units"].lower()
    bounce_point = cells["bp"].upper()
    if unit not in _UNITS:
        cause = (
            f"the unit is {quoted(cells['units'])}, not us for a delay or Hz for a Doppler shift"
        )
        reading.skip(line, MALFORMED, cause, identity.name)
        return []
    if bounce_point not in ("C", "P"):
        cause = f"the point of reflection is {quoted(cells['bp'])}, not C (centre of mass) or P (peak power)"
        reading.skip(line, MALFORMED, cause, identity.name)
        return []
    record = RadarRecord(
        line=line,
        identity=identity,
        time=cells["epoch"],
        kind="doppler" if unit == "hz" else "delay",
        value=number_in(cells["value"]),
        sigma=number_in(cells["sigma"]),
        frequency=number_in(cells["freq"]),
        transmitter=cells["xmit"],
        receiver=cells["rcvr"],
        from_surface=bounce_point == "P",
    )
    return [record]
