"""JPL's radar astrometry: its table, the reply of sb_radar.api, and the `radar_obs` of an SBDB reply."""

import csv
import re
from collections.abc import Iterator, Mapping
from typing import Any

import orjson

from orbitfit.formats.astrometry.context import MALFORMED, Reading, quoted
from orbitfit.formats.astrometry.input_text import InputText
from orbitfit.formats.astrometry.radar.records import (
    RadarRecord,
    identity_in,
    number_in,
    radar_block,
)
from orbitfit.formats.table.cells import restore
from orbitfit.observations import Observations

_FIELDS = (
    "des",
    "epoch",
    "value",
    "sigma",
    "units",
    "freq",
    "rcvr",
    "xmit",
    "bp",
)  # the table's order too
_ROW_END = re.compile(
    r"""\d[ \t,;|"]+(?:us|[µμ]s|Hz)[ \t,;|"]+\d.{0,60}?[ \t,;|"][CP]["\s,;|]*$""", re.IGNORECASE
)
_BLANK_SEPARATED = re.compile(r"(.*?) *(\d{4}-\S+(?: +\d\d?:\S+)?+)((?: +\S+){7})")
# JPL's files lack a last newline, so that joining two of them runs two rows together.
_JOINT = re.compile(r"(?<=\t[CP])(?=[^\t]+\t\d{4}-)")
_REPLY = re.compile(r'"fields"\s*:\s*\[[^\]]*"xmit"|"radar_obs"')


def is_table(text: InputText) -> bool:
    lines = (line for line in text.head[:5000].splitlines() if len(line) < 500)
    return any(
        _ROW_END.search(line) or ("xmit" in line.lower() and _header(_cells(line)))
        for line in lines
    )


def _header(cells: list[str]) -> tuple[str, ...] | None:
    names = tuple(cell.lower() for cell in cells)
    return names if set(_FIELDS) <= set(names) else None


def is_reply(text: InputText) -> bool:
    return text.head.lstrip().startswith(("{", "[")) and _REPLY.search(text.head) is not None


def read_table(text: InputText) -> Iterator[Observations]:
    reading = text.reading
    fields: tuple[str, ...] = _FIELDS
    for first, lines in text.blocks():
        records: list[RadarRecord | None] = []
        for number, line in enumerate(lines, first):
            for row in _JOINT.split(line.replace("\xa0", " ").replace("−", "-")):
                cells = _cells(row)
                if names := _header(cells):
                    fields = names
                elif row.lstrip(' "').startswith("#") or not re.search(r"\d\d", row):
                    continue  # a comment or a heading
                elif len(cells) == len(fields):
                    records.append(_record(dict(zip(fields, cells, strict=True)), number, reading))
                else:
                    cause = "a row needs name, time, value, sigma, us or Hz, MHz, receiver, transmitter, and C or P"
                    reading.skip(number, MALFORMED, cause)
        yield radar_block([record for record in records if record], reading)


def _cells(row: str) -> list[str]:
    for delimiter in "\t;|,":
        if row.count(delimiter) >= len(_FIELDS) - 1:
            try:
                cells = [
                    cell.strip()
                    for cell in next(csv.reader([row], delimiter=delimiter, skipinitialspace=True))
                ]
            except csv.Error:
                return []
            while cells and not cells[-1]:
                cells.pop()
            return cells
    parts = _BLANK_SEPARATED.fullmatch(row.expandtabs().strip()) if len(row) < 500 else None
    return [parts[1], parts[2], *parts[3].split()] if parts else row.split()


def read_reply(whole: InputText) -> Iterator[Observations]:
    text, reading = whole.whole(), whole.reading
    try:
        document = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise reading.error(
            f"the JSON is damaged or cut short ({error.msg})", error.lineno
        ) from None
    records, place, line = [], 0, 1
    for reply in document if isinstance(document, list) else [document]:
        for row in _rows(reply, reading):
            cells = {key: "" if row.get(key) is None else str(row[key]).strip() for key in _FIELDS}
            if cells["epoch"] and (found := text.find(cells["epoch"], place + 1)) > 0:
                place, line = found, line + text.count("\n", place, found)
            records.append(_record(cells, line, reading))
    yield radar_block([record for record in records if record], reading)


def _rows(reply: Any, reading: Reading) -> list[dict[str, Any]]:
    match reply:
        case {"fields": list(fields), "data": list(data)} if all(
            isinstance(row, list) for row in data
        ):
            return [dict(zip(map(str, fields), row, strict=False)) for row in data]
        case {"radar_obs": list(data), "object": dict(body)} if all(
            isinstance(row, dict) for row in data
        ):
            return [{"des": body.get("des")} | row for row in data]
    raise reading.error(
        'JPL\'s reply needs "fields" and the rows of "data", or "object" and the rows of "radar_obs"'
    )


def _record(cells: Mapping[str, str], line: int, reading: Reading) -> RadarRecord | None:
    identity, unit, point = (
        identity_in(restore(cells["des"])),
        cells["units"].lower(),
        cells["bp"].upper(),
    )
    if unit not in ("us", "µs", "μs", "hz"):
        cause = (
            f"the unit is {quoted(cells['units'])}, not us for a delay or Hz for a Doppler shift"
        )
    elif point not in ("C", "P"):
        cause = f"the point of reflection is {quoted(cells['bp'])}, not C (centre of mass) or P (peak power)"
    else:
        value, sigma, frequency = (number_in(cells[key]) for key in ("value", "sigma", "freq"))
        stations = cells["xmit"], cells["rcvr"]
        when = line, identity, cells["epoch"]
        return RadarRecord(
            *when,
            "doppler" if unit == "hz" else "delay",
            value,
            sigma,
            frequency,
            *stations,
            point == "P",
        )
    reading.skip(line, MALFORMED, cause, next(filter(None, identity), ""))
    return None
