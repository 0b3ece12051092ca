"""The residual files (.rwo) of OrbFit, NEODyS and ESA, with their own weights and biases.

The optical rows come first. Any radar rows follow, as ranges in km and range rates in km a day.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orbitfit.constants import AU_KM, DAY_S, LIGHT_SPEED
from orbitfit.formats import designations
from orbitfit.formats.astrometry.codes import CATALOGS, MODES, note_in, program_in
from orbitfit.formats.astrometry.context import MALFORMED, Reading
from orbitfit.formats.astrometry.headers import Column
from orbitfit.formats.astrometry.input_text import InputText
from orbitfit.formats.astrometry.radar_records import (
    RadarRecord,
    identity_in,
    number_in,
    radar_block,
)
from orbitfit.formats.astrometry.table import Table
from orbitfit.formats.astrometry.table_rows import read_tables
from orbitfit.observations import Observations

_LINES_TRIED = 20  # in recognising rows that come without the line of labels
_LABELS = re.compile(r"^! ?Design +K T N YYYY", re.MULTILINE)
_NUMBER = r"[-+]?\d*\.\d+(?:E[-+]\d\d)?"


def _errors_pattern(angle: str) -> str:
    """What follows an angle: its last digit, its RMS, a flag and its bias."""
    return (
        rf" +(?P<{angle}_step>{_NUMBER}) +(?P<{angle}_sigma>{_NUMBER})"
        rf" [TF] *(?P<{angle}_bias>{_NUMBER})"
    )


# The name's width varies, and a large residual fills its field, so the columns up to the
# declination are not counted.
_ROW_START = re.compile(
    r"\s*(?P<name>\S+) +(?P<kind>[OSRV]) (?P<technique>.) (?P<note>.)"
    r" (?P<date>\d{4} [ \d]\d [ \d]\d(?:\.\d*)?)"
)
_POSITION = re.compile(
    rf" +(?P<time_step>{_NUMBER})"
    rf" +(?P<ra>\d\d \d\d \d\d\.\d+){_errors_pattern('ra')}.{{0,12}}?"
    rf" (?P<dec>[-+](?P<degrees>\d\d) (?P<minutes>\d\d) \d\d\.\d+){_errors_pattern('dec')}"
)
_OBSERVER = re.compile(
    rf" *(?P<unit>[12](?![.\d]))? *(?P<pos1>{_NUMBER}) *(?P<pos2>{_NUMBER})"
    rf" *(?P<pos3>{_NUMBER}|-?\d+) +\w{{3,4}}\s*"
)
# Where the magnitude, the catalogue and the site begin, counted from the declination's sign, unless
# the line of labels says otherwise.
_USUAL_OFFSETS = {"Val": 53, "Cat": 73, "Cod": 77}
_LARGEST_BIAS = 60.0  # arcseconds; a larger number has slipped in from another column
_LEAST_COSINE = 1e-3  # of the declination, so that a row at the pole has a finite step

_ROLES = """
    obstime prectime ra precra sigma_ra dec precdec sigma_dec magnitude band catalog site mode
    notes prog deprecated provisional trk_sub sys pos1 pos2 pos3
""".split()  # noqa: SIM905
_COLUMNS = [Column(role, role, equinox="J2000", scale="utc") for role in _ROLES]

# After the time come the measure, accuracy, RMS, a flag, bias, residual, transmitter and receiver.
_RADAR_START = re.compile(
    r" *\S+ +(?P<kind>[RV]) +(?P<point>[cs]) +(?:\S +)?(?P<date>\d{4} \d\d \d\d) "
)
_RADAR_REST = re.compile(
    r"(?P<clock>\S+) +(?P<value>\S+) +\S+ +(?P<sigma>\S+) +[TF] +(?P<bias>\S+)(?P<tail>.*)"
)
_ANTENNAS = re.compile(r"(?<!\S)(?P<transmitter>[-\w]{2,4}) +(?P<receiver>[-\w]{2,4})(?!\S)")
_LIGHT_KM_PER_DAY = LIGHT_SPEED * AU_KM
# The file keeps no frequency. A range rate is fitted alike at any, so these only give its residual
# the usual scale.
_ARECIBO = "251"
_S_BAND_MHZ = 2380.0
_X_BAND_MHZ = 8560.0


def is_rwo(text: InputText) -> bool:
    """Whether the text has the line of labels, or begins with rows of this kind."""
    if _LABELS.search(text.head):
        return True
    for line in text.head_lines[:_LINES_TRIED]:
        start = _ROW_START.match(line)
        if start and (_POSITION.match(line, start.end()) or _radar_fields(line)):
            return True
    return False


def read_rwo(text: InputText) -> Iterator[Observations]:
    """All the observations of the file, as one block."""
    reading = text.reading
    optical = _OpticalRows(reading)
    radar = []
    for number, line in text.numbered_lines():
        line = line.replace("\xa0", " ").replace("−", "-")
        start = _ROW_START.match(line)
        if not start:
            optical.take_other(number, line)
        elif start["kind"] in "RV":
            radar += _radar_records(number, line, reading)
        elif start["technique"] in "sv":
            optical.take_observer(number, start)
        else:
            optical.take_observation(number, start)
    yield Observations.concatenate([optical.observations(), radar_block(radar, reading)])


class _OpticalRows:
    """The optical rows so far, as cells under the roles of a table."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._offsets = _USUAL_OFFSETS
        self._version = 2
        self._rows: dict[int, dict[str, str]] = {}  # by line
        self._biases: dict[int, tuple[float, float]] = {}

    def take_other(self, number: int, line: str) -> None:
        """Learn from a line of the header, or report one that was meant to be a row."""
        version = re.match(r"\s*version\s*=\s*(\d)", line)
        if version:
            self._version = int(version[1])
        elif _LABELS.match(line) and all(label in line for label in ("sDD", *_USUAL_OFFSETS)):
            origin = line.index("sDD")
            self._offsets = {label: line.index(label) - origin for label in _USUAL_OFFSETS}
        elif re.search(r"\d{4} \d\d \d\d", line) and not line.lstrip().startswith(("!", "#")):
            self._skip_damaged(number)

    def take_observation(self, number: int, start: re.Match[str]) -> None:
        line = start.string
        name = designations.respaced(start["name"])
        position = _POSITION.match(line, start.end())
        if not position:
            self._skip_damaged(number, name)
            return
        bias = (float(position["ra_bias"]), float(position["dec_bias"]))
        after_dec = line[position.start("dec") :]
        photometry = after_dec[self._offsets["Val"] :]
        catalog = after_dec[self._offsets["Cat"] :][:3].strip()
        site = re.match(r"\w{3,4}(?!\S)", after_dec[self._offsets["Cod"] :])
        if not site or max(map(abs, bias)) > _LARGEST_BIAS:
            self._skip_damaged(number, name)
            return

        name_role = "provisional" if designations.pack(name) else "trk_sub"
        self._biases[number] = bias
        self._rows[number] = {
            name_role: name,
            "obstime": start["date"],
            "prectime": f"{1e6 * float(position['time_step']):.4g}",
            "ra": position["ra"],
            "precra": f"{self._ra_step_seconds(position):.1g}",
            "sigma_ra": position["ra_sigma"],
            "dec": position["dec"],
            "precdec": position["dec_step"],
            "sigma_dec": position["dec_sigma"],
            "magnitude": photometry[:5],
            "band": photometry[5:6],
            "catalog": CATALOGS.get(catalog, ""),
            "site": site[0],
            "mode": MODES.get(start["technique"], ""),
            "deprecated": "X" if start["technique"] in "Xx" else "",
            "notes": note_in(start["note"]),
            "prog": program_in(start["note"]),
        }

    def take_observer(self, number: int, start: re.Match[str]) -> None:
        """Take the line that follows the row of a spacecraft or a roving observer."""
        row = next(reversed(self._rows.values()), {})
        place = _OBSERVER.fullmatch(start.string, start.end())
        if not place or row.get("obstime", "").rstrip("0") != start["date"].rstrip("0"):
            cause = "this observer's position is damaged, or does not follow its observation"
            self._reading.skip(number, MALFORMED, cause)
            return
        if start["technique"] == "v":
            row["sys"] = "WGS84"
        else:
            row["sys"] = "ICRF_AU" if place["unit"] == "2" else "ICRF_KM"
        for role in ("pos1", "pos2", "pos3"):
            row[role] = place[role]

    def observations(self) -> Observations:
        cells = [[row.get(role, "") for row in self._rows.values()] for role in _ROLES]
        (block,) = read_tables([Table(_COLUMNS, cells, list(self._rows))], self._reading)
        bias = np.array([self._biases[line] for line in block.line.tolist()]).reshape(-1, 2)
        # A row with no bias has had none applied, so a table of biases may still correct it.
        bias_from = np.where(bias.any(axis=1), "file", "").astype(object)
        return replace(block, bias=bias, bias_from=bias_from)

    def _ra_step_seconds(self, position: re.Match[str]) -> float:
        """Version 2 measures the last digit of RA along the equator, and version 3 on the sky."""
        step = float(position["ra_step"]) / 15
        if self._version < 3:
            return step
        declination = int(position["degrees"]) + int(position["minutes"]) / 60
        return step / max(math.cos(math.radians(declination)), _LEAST_COSINE)

    def _skip_damaged(self, number: int, name: str = "") -> None:
        cause = "the row is cut short or its columns are out of place; copy it with all its blanks"
        self._reading.skip(number, MALFORMED, cause, name)


def _radar_fields(line: str) -> dict[str, str] | None:
    start = _RADAR_START.match(line)
    if not start:
        return None
    rest = _RADAR_REST.match(line, start.end())
    return start.groupdict() | rest.groupdict() if rest else None


def _radar_records(number: int, line: str, reading: Reading) -> list[RadarRecord]:
    """The one record of a radar row, or none if the row is skipped."""
    identity = identity_in(designations.respaced(line.split()[0]))
    fields = _radar_fields(line)
    antennas = _ANTENNAS.search(fields["tail"]) if fields else None
    if not fields or not antennas:
        cause = "a radar row needs c or s, its time, measure, accuracy, RMS, flag, bias, transmitter and receiver"
        reading.skip(number, MALFORMED, cause, identity.name)
        return []

    frequency = _S_BAND_MHZ if antennas["transmitter"] == _ARECIBO else _X_BAND_MHZ
    is_range = fields["kind"] == "R"
    # The signal goes there and back. A range becomes microseconds, and a range rate Hz.
    scale = 2e6 * (DAY_S if is_range else -frequency) / _LIGHT_KM_PER_DAY
    record = RadarRecord(
        line=number,
        identity=identity,
        time=f"{fields['date']} {fields['clock']}",
        kind="delay" if is_range else "doppler",
        value=scale * (number_in(fields["value"]) - number_in(fields["bias"])),
        sigma=abs(scale) * number_in(fields["sigma"]),
        frequency=frequency,
        transmitter=antennas["transmitter"],
        receiver=antennas["receiver"],
        from_surface=fields["point"] == "s",
    )
    return [record]
