"""XEphem's one-line orbits (.edb), which PyEphem and several planetarium programs also read.

A line has, between commas, a name, a letter for the kind of conic, the elements, the equinox, and
two numbers for the magnitude.
"""

import math
import re

import numpy as np

from orbitfit.dynamics.elements import Conic
from orbitfit.errors import InputError
from orbitfit.formats import designations
from orbitfit.formats.orbits import mpc_text
from orbitfit.notes import Notes
from orbitfit.orbit import Orbit
from orbitfit.results import Record

_ELLIPSE = "e"
_HYPERBOLA = "h"
_PARABOLA = "p"

# The fields before the equinox. The date is an ellipse's epoch, and another conic's perihelion.
_FIELDS = {
    _ELLIPSE: ("i", "node", "peri", "a", "n", "e", "M", "date"),
    _HYPERBOLA: ("date", "i", "node", "peri", "e", "q"),
    _PARABOLA: ("date", "i", "peri", "q", "node"),
}
_OPENING = re.compile(r"[^,#][^,]{0,200}, *(?:e *,(?: *[-+\d.]+ *,){3}|[hp] *, *[\d.]+/[\d.]+/)")
_DATE = re.compile(r"(?P<month>\d\d?)/(?P<day>\d\d?(?:\.\d*)?)/(?P<year>\d{1,4})")
_EQUINOX_2000 = re.compile(r"2000(?:\.0*)?|0?1/0?1(?:\.[05]0*)?/2000")
_PARABOLIC = 1e-7  # XEphem's seven digits cannot tell an e this near to 1 from 1


# Reading


def is_xephem_line(line: str) -> bool:
    """Whether a line starts like an orbit in this format."""
    return bool(_OPENING.match(line))


def xephem_name(line: str) -> str:
    """The first of a line's names, which bars separate."""
    return line.partition(",")[0].partition("|")[0].strip()


def xephem_record(line: str, notes: Notes) -> Record:
    """The record of a line that `is_xephem_line` accepts."""
    _, kind, *cells = (cell.strip() for cell in line.split(","))
    keys = _FIELDS[kind]
    if len(cells) <= len(keys):
        raise InputError(
            f"this XEphem line has {len(cells) + 2} fields, and needs at least {len(keys) + 3}"
        )
    given = dict(zip(keys, cells, strict=False))
    equinox, *magnitude_cells = cells[len(keys) :]
    if not _EQUINOX_2000.fullmatch(equinox):
        raise InputError(f"the equinox is {equinox[:20]!r}; only elements for 2000 can be read")
    date = _julian_date(given.pop("date"), notes)

    elements = {key: mpc_text.number_in(cell, key) for key, cell in given.items()}
    if kind == _ELLIPSE:
        n = elements.pop("n")  # it may be left out, or be 0
        if n and elements["a"]:
            mpc_text.check_daily_motion(n, elements["a"])
    else:
        elements = {"e": 1.0, **elements, "tp": date}
    title = xephem_name(line)
    return {
        "id": designations.designation_in_jpl_name(designations.designation_in(title)) or None,
        "name": title or None,
        "center": "sun",
        # A line dated at perihelion does not say when its elements osculate.
        "model": "n-body" if elements.get("M") else "two-body",
        "epoch_jd_tdb": date,
        "elements": elements,
        "photometry": _photometry(kind, magnitude_cells),
    }


def _julian_date(cell: str, notes: Notes) -> float:
    date = _DATE.fullmatch(cell.partition("|")[0])  # dates of validity may follow
    if not date:
        raise InputError("the date must be month/day/year, as in 03/14.5/2025")
    return mpc_text.julian_date(int(date["year"]), int(date["month"]), float(date["day"]), notes)


def _photometry(kind: str, cells: list[str]) -> Record | None:
    """The first cell may name the law: H for an asteroid's, and g for a comet's."""
    first = cells[0] if cells else ""
    second = cells[1] if len(cells) > 1 else ""
    absolute = mpc_text.number_in(first.lstrip("Hg"), "the magnitude")
    slope = mpc_text.number_in(second, "the slope")
    if absolute is None or (not absolute and not slope):
        return None
    is_comet = first.startswith("g") or (kind != _ELLIPSE and not first.startswith("H"))
    return mpc_text.comet_photometry(absolute, slope) if is_comet else {"H": absolute, "G": slope}


# Writing


def xephem_line(orbit: Orbit, conic: Conic, notes: Notes) -> str:
    """The line of an orbit."""
    values = {"i": conic.i, "node": conic.node, "peri": conic.peri, "e": conic.e, "q": conic.q}
    # XEphem keeps elements to seven digits, so e is rounded first and a follows it, to preserve q.
    e = float(np.float32(conic.e))
    if abs(e - 1) < _PARABOLIC:
        kind = _PARABOLA
    elif e > 1:
        kind = _HYPERBOLA
    else:
        kind = _ELLIPSE
        a = conic.q / (1 - e)
        n = mpc_text.daily_motion(a)
        mean_anomaly = math.remainder(n * (orbit.epoch_jd_tdb - conic.tp), 360)
        values |= {"e": e, "a": a, "n": n, "M": mean_anomaly}

    cells = {
        key: np.format_float_positional(value, precision=11, fractional=False, trim="0")
        for key, value in values.items()
    }
    cells["date"] = _date_text(orbit.epoch_jd_tdb if kind == _ELLIPSE else conic.tp)
    elements = ",".join(cells[key] for key in _FIELDS[kind])
    return f"{_name_text(orbit)},{kind},{elements},2000,{_magnitude_text(orbit, kind, notes)}"


def _date_text(jd: float) -> str:
    year, month, day = mpc_text.calendar_date(jd, 7, "date")
    return f"{month:02d}/{np.format_float_positional(day, precision=7, trim='0')}/{year}"


def _name_text(orbit: Orbit) -> str:
    """A name with no separator in it, and no first character that would make the line a comment."""
    name = re.sub(r"[,|]", " ", mpc_text.title_of(orbit, 60))
    return re.sub(r"^[^A-Za-z\d(]+", "", name) or "unnamed"


def _magnitude_text(orbit: Orbit, kind: str, notes: Notes) -> str:
    """Only an ellipse names its law. The other conics always have a comet's."""
    photometry = orbit.photometry
    if photometry is None:
        notes.not_kept(
            "an orbit with no magnitude is written with 0, so XEphem will show it far too bright"
        )
        return "H 0,0" if kind == _ELLIPSE else "0,0"
    if kind == _ELLIPSE and photometry.law != "comet":
        return f"H {photometry.absolute:.2f},{photometry.slope:.2f}"
    as_comet = f"{photometry.absolute:.2f},{mpc_text.comet_slope(photometry, notes):.3f}"
    return f"g {as_comet}" if kind == _ELLIPSE else as_comet
