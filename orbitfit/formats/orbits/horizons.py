"""Orbits in the output of JPL's Horizons.

Each row of a table of elements or vectors is an orbit. An answer with no such rows, such as an
observer's ephemeris, still has the object's own elements at its head, and those are read instead.
A row may be one line of CSV, or run over several lines with or without labels.
"""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, DAY_S, EARTH_HILL_RADIUS, GM_EARTH, GM_SUN, MJD_ZERO
from orbitfit.dynamics import planets
from orbitfit.dynamics.element_sets import ELEMENT_SETS, state_of
from orbitfit.dynamics.forces import NONGRAV_TERMS, SOLVABLE_TERMS
from orbitfit.dynamics.frames import to_ecliptic, to_icrf
from orbitfit.errors import InputError, PropagationError
from orbitfit.formats.horizons import BARYCENTRE, EARTH, END_OF_ROWS, SUN, Preamble
from orbitfit.formats.orbits import sbdb
from orbitfit.formats.orbits.fields import (
    LARGEST,
    Fields,
    Findings,
    NumberedLines,
    attempted,
    to_float,
)
from orbitfit.notes import Notes
from orbitfit.results import Record

_ELEMENTS = ("QR", "EC", "IN", "OM", "W", "TP")  # in the order of our cometary set
_STATE = ("X", "Y", "Z", "VX", "VY", "VZ")
_LONGEST_LINE = 2000

_SIGN_OF_HORIZONS = re.compile(
    r"\bEC= *[\d.]+\S* +QR="  # labelled elements
    r"|\bV?X ?= ?[- ]\d\.\d+E\S+ +V?Y ?="  # labelled vectors
    r"|JDTDB\W[^$]{0,400}?\b(?:EC|VX)\b"  # the heading of either table
)
_LABELLED_NUMBER = re.compile(
    r"(?<![\w-])([A-Za-z]\w*) ?= *([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)(?![\w.-])"
)
_HEADING = re.compile(r"JD(?:TDB|CT|TT|UT)\b")
_MORE_HEADING = re.compile(r"(?:[A-Z][\w]{0,5}(?:\s+|$))++")
_DELIMITER = re.compile(r"\s*[,;\t]\s*")  # a spreadsheet may have changed the commas

# A Julian date, and then either "= A.D. 2025-Jan-01 00:00:00.0000 TDB" or the rest of a CSV row.
_ROW_START = re.compile(r"(?P<jd>\d{6,7}\.\d+)\s*(?:=.*?(?P<scale>\w+)\W*$|[,;\t])")


def is_horizons(head: str) -> bool:
    """Whether a text that starts like this has elements or vectors from Horizons."""
    if not any(mark in head for mark in ("EC=", "VX=", "JDTDB")):  # which is far quicker
        return False
    return bool(_SIGN_OF_HORIZONS.search(head.replace("\xa0", " ")))


# From lines to rows


@dataclass
class _Row:
    """A row of a table, with its numbers by label."""

    line: int
    jd: float
    time_scale: str
    values: dict[str, float] = field(default_factory=dict)


@dataclass
class _Answer:
    """What has been read of the answer about one object."""

    preamble: Preamble = field(default_factory=Preamble)
    data: dict[str, float] = field(default_factory=dict)  # its own elements, magnitudes and forces
    elements_line: int = 0  # where its own elements are, if it has any
    labels: list[str] = field(default_factory=list)  # of the table's columns
    row_count: int = 0

    def is_ended_by(self, line: str, numbers: dict[str, float]) -> bool:
        """Whether a line begins the answer about another object."""
        if line.startswith("JPL/HORIZONS"):
            return True
        if self.preamble["Center body name"]:
            return line.startswith("Target body name")
        return "EPOCH" in numbers and "EPOCH" in self.data

    def take_heading(self, line: str) -> None:
        """Take the labels on the first line of a table's heading, or on a later one."""
        labels = _DELIMITER.split(line.upper()) if _DELIMITER.search(line) else line.upper().split()
        self.labels = labels if _HEADING.match(line) else self.labels + labels

    def take_preamble(self, number: int, line: str, numbers: dict[str, float]) -> None:
        """Take a line from above the table. The first value under each label stands."""
        self.preamble.take(line)
        self.data = numbers | self.data
        if "EC" in numbers and not self.elements_line:
            self.elements_line = number


def horizons_records(lines: NumberedLines, name: str, notes: Notes) -> Findings:
    """The orbits in one answer, or in several that follow each other."""
    answer = _Answer()
    row = None
    in_heading = False
    for number, raw in lines:
        line = _plain(raw)
        if not line:
            continue
        numbers = {key.upper(): float(value) for key, value in _LABELLED_NUMBER.findall(line)}
        row_start = _ROW_START.match(line)
        if row and not row_start and _extend_row(row, line, numbers, answer.labels):
            continue

        yield from _row_orbit(row, answer, notes)
        row = None
        if answer.is_ended_by(line, numbers):
            yield from _own_orbit(answer, notes)
            answer = _Answer()
        if row_start:
            row = _new_row(number, line, row_start, answer.labels)
            continue
        in_heading = bool(_HEADING.match(line) or (in_heading and _MORE_HEADING.fullmatch(line)))
        if in_heading:
            answer.take_heading(line)
        elif not line.startswith(END_OF_ROWS):
            answer.take_preamble(number, line, numbers)
    yield from _row_orbit(row, answer, notes)
    yield from _own_orbit(answer, notes)


def _plain(raw: str) -> str:
    """A line without what a web page, a mail or a spreadsheet adds."""
    line = raw[:_LONGEST_LINE].replace("\xa0", " ").replace("−", "-")
    return line.lstrip("> ").replace('"', "").strip()


def _new_row(number: int, line: str, start: re.Match[str], labels: list[str]) -> _Row:
    jd = float(start["jd"])
    if start["scale"]:
        return _Row(number, jd, start["scale"])
    cells = map(to_float, re.split("[,;\t]", line))
    time_scale = labels[0].removeprefix("JD") if labels else ""
    return _Row(number, jd, time_scale, dict(zip(labels, cells, strict=False)))


def _extend_row(row: _Row, line: str, numbers: dict[str, float], labels: list[str]) -> bool:
    """Add a line's numbers to the row if it continues that, and say whether it does."""
    if "EPOCH" in numbers:
        return False
    if numbers:
        row.values |= numbers
        return True
    unlabelled = [to_float(word) for word in line.split()]
    if not all(map(math.isfinite, unlabelled)):
        return False
    labels_left = labels[1 + len(row.values) :]  # the first label is the time's
    row.values.update(zip(labels_left, unlabelled, strict=False))
    return True


def _row_orbit(row: _Row | None, answer: _Answer, notes: Notes) -> Findings:
    if not row or row.values.keys().isdisjoint((*_ELEMENTS, *_STATE)):
        return
    answer.row_count += 1
    if answer.row_count == 2:
        notes.assumed(
            "each row of a Horizons table is read as an orbit of its own, at that row's epoch"
        )
    yield row.line, attempted(_row_record, row, answer, notes, id=answer.preamble.target_id)


def _own_orbit(answer: _Answer, notes: Notes) -> Findings:
    if answer.elements_line and not answer.row_count:
        finding = attempted(_own_record, answer, notes, id=answer.preamble.target_id)
        yield answer.elements_line, finding


# From rows to records


class _Units(NamedTuple):
    length: float  # in au
    time: float  # in days


_UNITS = {
    "AU-D": _Units(1.0, 1.0),
    "KM-S": _Units(1 / AU_KM, 1 / DAY_S),
    "KM-D": _Units(1 / AU_KM, 1.0),
}


class _Conventions(NamedTuple):
    """What the numbers of a row are referred to."""

    center: str  # Horizons's number for it
    units: _Units
    is_ecliptic: bool


def _own_record(answer: _Answer, notes: Notes) -> Record:
    """The object's own elements are heliocentric and ecliptic, whatever the table below them is."""
    epoch, *values = _numbers(answer.data, ("EPOCH", *_ELEMENTS))
    elements = dict(zip(ELEMENT_SETS["cometary"].keys, values, strict=True))
    record = _about_the_object(answer, notes)
    return record | {"center": "sun", "epoch_jd_tdb": epoch, "elements": elements}


def _row_record(row: _Row, answer: _Answer, notes: Notes) -> Record:
    preamble = answer.preamble
    if row.time_scale not in ("TDB", "CT", "TT"):
        raise InputError(f"the time is in {row.time_scale[:10]}; ask Horizons for TDB")
    if re.search("ASTROMETRIC|APPARENT|LT", preamble["Output type"].split(" ")[0]):
        raise InputError(
            "these vectors are corrected for light time; ask Horizons for geometric ones"
        )
    center, units, is_ecliptic = _conventions(row, preamble, notes)
    if "EC" in row.values:
        q, *others = _numbers(row.values, _ELEMENTS)
        gm = _gm_of_elements(center, preamble)
        state = state_of(ELEMENT_SETS["cometary"], [q * units.length, *others], row.jd, gm)
    else:
        scale = np.repeat([units.length, units.length / units.time], 3)
        state = np.array(_numbers(row.values, _STATE)) * scale
    center_and_state = _recentered(to_icrf(state) if is_ecliptic else state, center, row.jd)
    return _about_the_object(answer, notes) | {"epoch_jd_tdb": row.jd} | center_and_state


def _about_the_object(answer: _Answer, notes: Notes) -> Record:
    """The keys of a record for the names, the magnitude and the forces."""
    data = answer.data
    name = answer.preamble.target_id
    title = answer.preamble["Target body name"]
    if data.get("AMRAT"):
        notes.ignored(f"{name}: JPL's model has AMRAT, which orbitfit lacks and leaves out")
    is_major_body = bool(re.search(r"\(\d{1,3}\)$", title))  # such as "Mars (499)"
    if is_major_body:
        notes.assumed(
            f"{name} is a planet or a moon, "
            "so its orbit is read as two-body and holds only near its epoch"
        )
    nongrav = None
    if any(data.get(term) for term in NONGRAV_TERMS):
        model = {key: data[key] for key in (*SOLVABLE_TERMS, *sbdb.LAW_CONSTANTS) if key in data}
        nongrav = sbdb.jpl_nongrav(Fields(model), name, notes)
    return {
        "id": name or None,
        "name": title or None,
        "model": "two-body" if is_major_body else "n-body",
        "photometry": {key: data.get(key) for key in sbdb.photometry_keys(data)},
        "nongrav": nongrav,
    }


def _numbers(values: dict[str, float], keys: tuple[str, ...]) -> list[float]:
    missing = [key for key in keys if not abs(values.get(key, math.nan)) < LARGEST]
    if missing:
        raise InputError(
            f"the orbit has no readable {', '.join(missing)}; "
            "copy all its lines, or ask Horizons for it"
        )
    return [values[key] for key in keys]


def _gm_of_elements(center: str, preamble: Preamble) -> float:
    """The GM that Horizons's elements are for, in au^3/day^2: as it states, or else our own."""
    stated = re.match(r"(?P<gm>\d\.\d+E[-+]\d\d) (?P<length>au|km)", preamble["Keplerian GM"])
    if stated:
        gm = float(stated["gm"])
        return gm if stated["length"] == "au" else gm * (DAY_S**2 / AU_KM**3)
    if center == BARYCENTRE:
        return float(planets.GM[: planets.PLANET_COUNT].sum())
    return GM_SUN if center == SUN else GM_EARTH


def _conventions(row: _Row, preamble: Preamble, notes: Notes) -> _Conventions:
    center = preamble.center_number
    units = _UNITS.get(preamble["Output units"][:4])
    frame_keys = ("Reference frame", "Coordinate systm", "Reference plane")  # as Horizons spells it
    frame = " ".join(preamble[key] for key in frame_keys).strip()
    if not frame:
        units_by_kepler = _heliocentric_units(row)
        if units_by_kepler:
            notes.assumed(
                "the rows come without Horizons's header, "
                "and are taken to be in its usual ecliptic axes"
            )
            return _Conventions(SUN, units_by_kepler, is_ecliptic=True)
    if not (center and units and frame):
        raise InputError(
            "the rows do not say their centre, frame and units; copy the header above them too"
        )
    if center not in (SUN, EARTH, BARYCENTRE) or preamble.is_on_surface:
        where = preamble["Center-site name" if center in (SUN, EARTH) else "Center body name"]
        raise InputError(f"the centre is {where[:40]}; ask Horizons for the Sun's centre, 500@10")
    if re.search("FK4|B1950|Body|of Date", frame, re.IGNORECASE):
        raise InputError(
            f"the frame is {frame[:60]}; ask Horizons for the ICRF, with ecliptic axes"
        )
    return _Conventions(center, units, is_ecliptic="ecliptic" in frame.lower())


def _heliocentric_units(row: _Row) -> _Units | None:
    """The units in which a row's n and a obey Kepler's third law about the Sun, if any do."""
    for units in _UNITS.values():
        n = math.radians(row.values.get("N", 0)) / units.time
        a = abs(row.values.get("A", 0)) * units.length
        if math.isclose(n * n * a * a * a, GM_SUN, rel_tol=1e-6):  # a power could overflow
            return units
    return None


def _recentered(icrf: Floats, center: str, jd: float) -> Record:
    """The "center" and "state" of a record: about the Earth for a satellite, else about the Sun."""
    if center == EARTH:
        r = math.hypot(*icrf[:3])
        is_bound = r * icrf[3:].dot(icrf[3:]) < 2 * GM_EARTH
        if is_bound and r < EARTH_HILL_RADIUS:
            return {"center": "earth", "state": icrf.tolist()}
    if center != SUN:
        mjd = np.array([jd - MJD_ZERO])
        try:
            planets.require_covered(mjd[0], mjd[0])
        except PropagationError as error:
            raise InputError(f"{error}; ask Horizons for the Sun's centre") from None
        if center == EARTH:
            icrf = icrf + planets.planet_states(planets.EARTH, mjd)[0]
        icrf = icrf - planets.planet_states(planets.SUN, mjd)[0]
    return {"center": "sun", "state": to_ecliptic(icrf).tolist()}
