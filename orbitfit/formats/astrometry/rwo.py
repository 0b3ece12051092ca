"""The residual files (.rwo) of OrbFit, NEODyS and ESA, whose rows carry their own weights and biases."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orbitfit.formats import designations
from orbitfit.formats.astrometry import context
from orbitfit.formats.astrometry.codes import CATALOGS, MODES, split_note
from orbitfit.formats.astrometry.context import Reading
from orbitfit.formats.astrometry.headers import Column
from orbitfit.formats.astrometry.input_text import InputText
from orbitfit.formats.astrometry.radar.rwo import is_radar_row, rwo_echoes
from orbitfit.formats.astrometry.table import Table
from orbitfit.formats.astrometry.table_rows import read_tables
from orbitfit.observations import Observations

_LABELS = re.compile(r"^! ?Design +K T N YYYY", re.MULTILINE)
_NUMBER = r"[-+]?\d*\.\d+(?:E[-+]\d\d)?"
# The name's width varies, and a large residual fills its field, so the columns up to the declination are not counted.
_FRONT = re.compile(
    r"\s*(?P<name>\S+) +(?P<kind>[OSRV]) (?P<technique>.) (?P<note>.) (?P<date>\d{4} [ \d]\d [ \d]\d(?:\.\d*)?)"
)
_ERRORS = (
    rf" +(?P<{{0}}_step>{_NUMBER}) +(?P<{{0}}_sigma>{_NUMBER}) [TF] *(?P<{{0}}_bias>{_NUMBER})"
)
_POSITION = re.compile(
    rf" +(?P<time_step>{_NUMBER}) +(?P<ra>\d\d \d\d \d\d\.\d+){_ERRORS.format('ra')}.{{0,12}}?"
    rf" (?P<dec>[-+]\d\d \d\d \d\d\.\d+){_ERRORS.format('dec')}"
)
_OBSERVER = re.compile(
    rf" *(?P<unit>[12](?![.\d]))? *({_NUMBER}) *({_NUMBER}) *({_NUMBER}|-?\d+) +\w{{3,4}}\s*"
)
# Counted from the declination's sign, for rows that come without the line of labels.
_USUAL_PLACES = {"Val": 53, "Cat": 73, "Cod": 77}
_LARGEST_BIAS = 60.0  # arcseconds
_ROLES = """obstime prectime ra precra sigma_ra dec precdec sigma_dec magnitude band catalog site mode notes prog
            deprecated provisional trk_sub sys pos1 pos2 pos3""".split()  # noqa: SIM905
_COLUMNS = [Column(role, role, equinox="J2000", scale="utc") for role in _ROLES]


def is_rwo(text: InputText) -> bool:
    if _LABELS.search(text.head):
        return True
    fronts = filter(None, map(_FRONT.match, text.head_lines[:20]))
    return any(
        _POSITION.match(front.string, front.end()) or is_radar_row(front.string) for front in fronts
    )


def read_rwo(text: InputText) -> Iterator[Observations]:
    reading, rows = text.reading, _OpticalRows(text.reading)
    radar: list[tuple[int, str]] = []
    for number, line in text.numbered_lines():
        line = line.replace("\xa0", " ").replace("−", "-")
        if not (front := _FRONT.match(line)):
            rows.take_other(number, line)
        elif front["kind"] in "RV":
            radar.append((number, line))
        elif front["technique"] in "sv":
            rows.take_observer(number, front)
        else:
            rows.take(number, front)
    yield Observations.concatenate([rows.observations(), rwo_echoes(radar, reading)])


class _OpticalRows:
    def __init__(self, reading: Reading) -> None:
        self.reading, self.places, self.version = reading, _USUAL_PLACES, 2
        self.rows: dict[int, dict[str, str]] = {}  # by line
        self.biases: dict[int, tuple[float, float]] = {}

    def take_other(self, number: int, line: str) -> None:
        if version := re.match(r"\s*version\s*=\s*(\d)", line):
            self.version = int(version[1])
        elif _LABELS.match(line) and all(label in line for label in ("sDD", *_USUAL_PLACES)):
            self.places = {label: line.index(label) - line.index("sDD") for label in _USUAL_PLACES}
        elif re.search(r"\d{4} \d\d \d\d", line) and not line.lstrip().startswith(("!", "#")):
            self._refuse(number)

    def _refuse(self, number: int, name: str = "") -> None:
        cause = "the row is cut short or its columns are out of place; copy it with all its blanks"
        self.reading.skip(number, context.MALFORMED, cause, name)

    def take(self, number: int, front: re.Match[str]) -> None:
        name, found = (
            designations.respaced(front["name"]),
            _POSITION.match(front.string, front.end()),
        )
        if (
            not found
            or max(abs(float(found[key])) for key in ("ra_bias", "dec_bias")) > _LARGEST_BIAS
        ):
            self._refuse(number, name)
            return
        light, catalog, site = (
            front.string[found.start("dec") + self.places[label] :] for label in _USUAL_PLACES
        )
        if not re.match(r"\w{3,4}(?!\S)", site):
            self._refuse(number, name)
            return
        # Version 3 gives the last digit of a right ascension on the sky, and version 2 along the equator.
        cosine = math.cos(math.radians(int(found["dec"][1:3]) + int(found["dec"][4:6]) / 60))
        ra_step = float(found["ra_step"]) / 15 / (max(cosine, 1e-3) if self.version >= 3 else 1)
        self.biases[number] = float(found["ra_bias"]), float(found["dec_bias"])
        self.rows[number] = {
            "provisional" if designations.pack(name) else "trk_sub": name,
            "obstime": front["date"],
            "prectime": f"{1e6 * float(found['time_step']):.4g}",
            "ra": found["ra"],
            "precra": f"{ra_step:.1g}",
            "sigma_ra": found["ra_sigma"],
            "dec": found["dec"],
            "precdec": found["dec_step"],
            "sigma_dec": found["dec_sigma"],
            "magnitude": light[:5],
            "band": light[5:6],
            "catalog": CATALOGS.get(catalog[:3].strip(), ""),
            "site": site.split()[0],
            "mode": MODES.get(front["technique"], ""),
            "deprecated": "X" * (front["technique"] in "Xx"),
            **dict(zip(("notes", "prog"), split_note(front["note"]), strict=True)),
        }

    def take_observer(self, number: int, front: re.Match[str]) -> None:
        """The line that follows the row of a spacecraft or a roving observer."""
        row = next(reversed(self.rows.values()), {})
        found = _OBSERVER.fullmatch(front.string, front.end())
        if not found or row.get("obstime", "").rstrip("0") != front["date"].rstrip("0"):
            cause = "this observer's position is damaged, or does not follow its observation"
            self.reading.skip(number, context.MALFORMED, cause)
            return
        row["sys"] = (
            "WGS84"
            if front["technique"] == "v"
            else "ICRF_AU"
            if found["unit"] == "2"
            else "ICRF_KM"
        )
        row["pos1"], row["pos2"], row["pos3"] = found.groups()[1:]

    def observations(self) -> Observations:
        cells = [[row.get(role, "") for row in self.rows.values()] for role in _ROLES]
        (block,) = read_tables([Table(_COLUMNS, cells, list(self.rows))], self.reading)
        bias = np.array([self.biases[line] for line in block.line.tolist()]).reshape(-1, 2)
        # A row with no bias has had none applied, so a table of biases may still correct it.
        return replace(
            block, bias=bias, bias_from=np.where(bias.any(axis=1), "file", "").astype(object)
        )
