"""Orbits in the output of JPL's Horizons: the rows of a table of elements or vectors, or else the object's own data."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, DAY_S, EARTH_HILL_RADIUS, GM_EARTH, GM_SUN, MJD_ZERO
from orbitfit.dynamics import planets
from orbitfit.dynamics.element_sets import ELEMENT_SETS, state_of
from orbitfit.dynamics.frames import to_ecliptic, to_icrf
from orbitfit.errors import InputError, PropagationError
from orbitfit.formats.horizons import BARYCENTRE, EARTH, END_OF_ROWS, SUN, Preamble
from orbitfit.formats.orbits.fields import LARGEST, Fields, to_float
from orbitfit.formats.orbits.found import Findings, NumberedLines, attempted
from orbitfit.formats.orbits.sbdb import jpl_nongrav
from orbitfit.notes import Notes
from orbitfit.results import Record

_SIGN = re.compile(
    r"\bEC= *[\d.]+\S* +QR=|\bV?X ?= ?[- ]\d\.\d+E\S+ +V?Y ?=|JDTDB\W[^$]{0,400}?\b(?:EC|VX)\b"
)
_PAIR = re.compile(
    r"(?<![\w-])([A-Za-z]\w*) ?= *([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)(?![\w.-])"
)
_LABELS = re.compile(r"JD(?:TDB|CT|TT|UT)\b")
_MORE_LABELS = re.compile(r"(?:[A-Z][\w]{0,5}(?:\s+|$))++")
_ROW = re.compile(r"(\d{6,7}\.\d+)\s*(?:=.*?(\w+)\W*$|[,;\t])")
_ELEMENTS, _STATE = ("QR", "EC", "IN", "OM", "W", "TP"), ("X", "Y", "Z", "VX", "VY", "VZ")
_UNITS = {
    "AU-D": (1.0, 1.0),
    "KM-S": (1 / AU_KM, 1 / DAY_S),
    "KM-D": (1 / AU_KM, 1.0),
}  # in au and days
_MODEL_KEYS = ("A1", "A2", "A3", "DT", "ALN", "R0", "NM", "NN", "NK")
_NO_HEADER = "the rows do not say their centre, frame and units; copy the header above them too"


def is_horizons(head: str) -> bool:
    return any(mark in head for mark in ("EC=", "VX=", "JDTDB")) and bool(
        _SIGN.search(head.replace("\xa0", " "))
    )


@dataclass
class _Row:
    line: int
    jd: float
    scale: str
    values: dict[str, float] = field(default_factory=dict)


@dataclass
class _Answer:
    """What has been read of the answer about one object."""

    preamble: Preamble = field(default_factory=Preamble)
    data: dict[str, float] = field(
        default_factory=dict
    )  # the object's own elements, magnitudes and force model
    data_line: int = 0
    labels: list[str] = field(default_factory=list)
    row_count: int = 0


def horizons_records(lines: NumberedLines, name: str, notes: Notes) -> Findings:
    reply, row, in_labels = _Answer(), None, False
    for number, raw in lines:
        line = (
            raw[:2000].replace("\xa0", " ").replace("−", "-").lstrip("> ").replace('"', "").strip()
        )
        if not line:
            continue
        pairs = {key.upper(): float(value) for key, value in _PAIR.findall(line)}
        start, bare = _ROW.match(line), [to_float(word) for word in line.split()]
        if row and not start and (pairs or all(map(math.isfinite, bare))) and "EPOCH" not in pairs:
            row.values |= pairs or dict(
                zip(reply.labels[1 + len(row.values) :], bare, strict=False)
            )
            continue
        yield from _row_orbit(row, reply, notes)
        row = None
        if _begins_another(line, pairs, reply):
            yield from _own_orbit(reply, notes)
            reply = _Answer()
        if start:
            row = _begun_row(number, line, start, reply.labels)
        elif in_labels := bool(_LABELS.match(line) or (in_labels and _MORE_LABELS.fullmatch(line))):
            labels = re.split(
                r"\s*[,;\t]\s*" if re.search("[,;\t]", line) else r"\s+", line.upper()
            )
            reply.labels = labels if _LABELS.match(line) else reply.labels + labels
        elif not line.startswith(END_OF_ROWS):
            reply.preamble.take(line)
            reply.data = pairs | reply.data
            reply.data_line = reply.data_line or number * ("EC" in pairs)
    yield from _row_orbit(row, reply, notes)
    yield from _own_orbit(reply, notes)


def _begins_another(line: str, pairs: dict[str, float], reply: _Answer) -> bool:
    is_target = line.startswith("Target body name") and bool(reply.preamble["Center body name"])
    is_new_epoch = (
        "EPOCH" in pairs and "EPOCH" in reply.data and not reply.preamble["Center body name"]
    )
    return line.startswith("JPL/HORIZONS") or is_target or is_new_epoch


def _begun_row(number: int, line: str, start: re.Match[str], labels: list[str]) -> _Row:
    if start[2]:
        return _Row(number, float(start[1]), start[2])
    values = dict(zip(labels, map(to_float, re.split("[,;\t]", line)), strict=False))
    return _Row(number, float(start[1]), labels[0][2:] if labels else "", values)


def _row_orbit(row: _Row | None, reply: _Answer, notes: Notes) -> Findings:
    if row and not row.values.keys().isdisjoint((*_ELEMENTS, *_STATE)):
        reply.row_count += 1
        if reply.row_count == 2:
            notes.assumed(
                "each row of a Horizons table is read as an orbit of its own, at that row's epoch"
            )
        yield row.line, attempted(_row_record, row, reply, notes, id=reply.preamble.target_id)


def _own_orbit(reply: _Answer, notes: Notes) -> Findings:
    if reply.data_line and not reply.row_count:
        yield reply.data_line, attempted(_own_record, reply, notes, id=reply.preamble.target_id)


def _own_record(reply: _Answer, notes: Notes) -> Record:
    """These elements are always heliocentric and ecliptic, whatever the table below them is."""
    epoch, *elements = _numbers(reply.data, ("EPOCH", *_ELEMENTS))
    named = dict(zip(ELEMENT_SETS["cometary"].keys, elements, strict=True))
    return _about_the_object(reply, notes) | {
        "center": "sun",
        "epoch_jd_tdb": epoch,
        "elements": named,
    }


def _about_the_object(reply: _Answer, notes: Notes) -> Record:
    data, name, title = reply.data, reply.preamble.target_id, reply.preamble["Target body name"]
    if data.get("AMRAT"):
        notes.assumed(f"{name}: JPL's model has AMRAT, which orbitfit lacks and leaves out")
    if is_major := bool(re.search(r"\(\d{1,3}\)$", title)):
        notes.assumed(
            f"{name} is a planet or a moon, so its orbit is read as two-body and holds only near its epoch"
        )
    light_keys = ("M1", "K1") if "M1" in data else ("H", "G") if "H" in data else ()
    return {
        "id": name or None,
        "name": title or None,
        "model": "two-body" if is_major else "n-body",
        "photometry": {key: data.get(key) for key in light_keys},
        "nongrav": jpl_nongrav(
            Fields({key: data[key] for key in _MODEL_KEYS if key in data}), name, notes
        )
        if any(map(data.get, _MODEL_KEYS[:3]))
        else None,
    }


def _numbers(values: dict[str, float], keys: tuple[str, ...]) -> list[float]:
    if missing := [key for key in keys if not abs(values.get(key, math.nan)) < LARGEST]:
        raise InputError(
            f"the orbit has no readable {', '.join(missing)}; copy all its lines, or ask Horizons for it"
        )
    return [values[key] for key in keys]


def _row_record(row: _Row, reply: _Answer, notes: Notes) -> Record:
    preamble = reply.preamble
    if row.scale not in ("TDB", "CT", "TT"):
        raise InputError(f"the time is in {row.scale[:10]}; ask Horizons for TDB")
    if re.search("ASTROMETRIC|APPARENT|LT", preamble["Output type"].split(" ")[0]):
        raise InputError(
            "these vectors are corrected for light time; ask Horizons for geometric ones"
        )
    center, (length, time), is_ecliptic = _conventions(row, preamble, notes)
    if "EC" in row.values:
        q, *others = _numbers(row.values, _ELEMENTS)
        gm = {SUN: GM_SUN, EARTH: GM_EARTH}.get(
            center, float(planets.GM[: planets.PLANET_COUNT].sum())
        )
        if stated := re.match(r"(\d\.\d+E[-+]\d\d) (au|km)", preamble["Keplerian GM"]):
            gm = float(stated[1]) * (1 if stated[2] == "au" else DAY_S**2 / AU_KM**3)
        state = state_of(ELEMENT_SETS["cometary"], [q * length, *others], row.jd, gm)
    else:
        state = np.array(_numbers(row.values, _STATE)) * np.repeat([length, length / time], 3)
    place = _placed(to_icrf(state) if is_ecliptic else state, center, row.jd)
    return _about_the_object(reply, notes) | {"epoch_jd_tdb": row.jd} | place


def _conventions(
    row: _Row, preamble: Preamble, notes: Notes
) -> tuple[str, tuple[float, float], bool]:
    """The centre, the units of length and time, and whether the axes are ecliptic."""
    center, units = preamble.center_number, _UNITS.get(preamble["Output units"][:4])
    frame = " ".join(
        preamble[key] for key in ("Reference frame", "Coordinate systm", "Reference plane")
    ).strip()
    if not (center and units and frame):
        # Elements betray their centre and units by Kepler's third law.
        motion, a = math.radians(row.values.get("N", 0)), abs(row.values.get("A", 0))
        for length, time in _UNITS.values():
            gm = math.prod([motion / time] * 2 + [a * length] * 3)
            if not frame and math.isclose(gm, GM_SUN, rel_tol=1e-6):
                notes.assumed(
                    "the rows come without Horizons's header, and are taken to be in its usual ecliptic axes"
                )
                return SUN, (length, time), True
        raise InputError(_NO_HEADER)
    if center not in (SUN, EARTH, BARYCENTRE) or preamble.is_on_surface:
        where = preamble["Center-site name" if center in (SUN, EARTH) else "Center body name"]
        raise InputError(f"the centre is {where[:40]}; ask Horizons for the Sun's centre, 500@10")
    if re.search("FK4|B1950|Body|of Date", frame, re.IGNORECASE):
        raise InputError(
            f"the frame is {frame[:60]}; ask Horizons for the ICRF, with ecliptic axes"
        )
    return center, units, "cliptic" in frame


def _placed(icrf: Floats, center: str, jd: float) -> Record:
    """About the Earth if it is a satellite, and otherwise about the Sun."""
    r = math.hypot(*icrf[:3])
    if center == EARTH and r < EARTH_HILL_RADIUS and r * icrf[3:].dot(icrf[3:]) < 2 * GM_EARTH:
        return {"center": "earth", "state": icrf.tolist()}
    if center != SUN:
        mjd = np.array([jd - MJD_ZERO])
        try:
            planets.require_covered(mjd[0], mjd[0])
        except PropagationError as error:
            raise InputError(f"{error}; ask Horizons for the Sun's centre") from None
        origin = planets.planet_states(planets.EARTH, mjd)[0] if center == EARTH else 0.0
        icrf = icrf + origin - planets.planet_states(planets.SUN, mjd)[0]
    return {"center": "sun", "state": to_ecliptic(icrf).tolist()}
