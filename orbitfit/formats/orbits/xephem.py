"""XEphem's one-line orbits (.edb), which PyEphem and several planetarium programs also read."""

import math
import re

import numpy as np

from orbitfit.dynamics.elements import Conic
from orbitfit.errors import InputError
from orbitfit.formats import designations
from orbitfit.formats.orbits import mpc_values as mpc
from orbitfit.notes import Notes
from orbitfit.orbit import Orbit
from orbitfit.results import Record

# The fields after the name and the type, up to the equinox.
_FIELDS = {
    "e": ("i", "node", "peri", "a", "n", "e", "M", "date"),
    "h": ("date", "i", "node", "peri", "e", "q"),
    "p": ("date", "i", "peri", "q", "node"),
}
_OPENING = re.compile(r"[^,#][^,]{0,200}, *(?:e *,(?: *[-+\d.]+ *,){3}|[hp] *, *[\d.]+/[\d.]+/)")
_DATE = re.compile(r"(\d\d?)/(\d\d?(?:\.\d*)?)/(\d{1,4})")
_PARABOLIC = 1e-7  # e is this near to 1 only where seven digits cannot tell them apart


def is_xephem_line(line: str) -> bool:
    return bool(_OPENING.match(line))


def xephem_name(line: str) -> str:
    """Bars separate an object's other names."""
    return line.partition(",")[0].partition("|")[0].strip()


def xephem_record(line: str, notes: Notes) -> Record:
    _, kind, *cells = (cell.strip() for cell in line.split(","))
    keys, title = _FIELDS[kind], xephem_name(line)
    if len(cells) <= len(keys):
        raise InputError(
            f"this XEphem line has {len(cells) + 2} fields, and needs at least {len(keys) + 3}"
        )
    given, (equinox, *light) = dict(zip(keys, cells, strict=False)), cells[len(keys) :]
    if not re.fullmatch(r"2000(?:\.0*)?|0?1/0?1(?:\.[05]0*)?/2000", equinox):
        raise InputError(f"the equinox is {equinox[:20]!r}; only elements for 2000 can be read")
    if not (date := _DATE.fullmatch(given.pop("date").partition("|")[0])):
        raise InputError("the date must be month/day/year, as in 03/14.5/2025")
    epoch = mpc.julian_date(int(date[3]), int(date[1]), float(date[2]), notes)
    elements = {key: mpc.number_in(cell, key) for key, cell in given.items()}
    if (motion := elements.pop("n", None)) and elements["a"]:  # it may be left out, or be 0
        mpc.check_daily_motion(motion, elements["a"])
    return {
        "id": designations.designation_in_jpl_name(designations.designation_in(title)) or None,
        "name": title or None,
        "center": "sun",
        # A line dated at perihelion does not say when its elements osculate.
        "model": "n-body" if elements.get("M") else "two-body",
        "epoch_jd_tdb": epoch,
        "elements": elements if kind == "e" else {"e": 1.0, **elements, "tp": epoch},
        "photometry": _photometry(kind, *[*light, "", ""][:2]),
    }


def _photometry(kind: str, first: str, second: str) -> Record | None:
    absolute, slope = (
        mpc.number_in(first.lstrip("Hg"), "the magnitude"),
        mpc.number_in(second, "the slope"),
    )
    if absolute is None or not (absolute or slope):
        return None
    is_comet = first.startswith("g") or (kind != "e" and not first.startswith("H"))
    return (
        {"M1": absolute, "K1": slope and 2.5 * slope} if is_comet else {"H": absolute, "G": slope}
    )


def xephem_line(orbit: Orbit, conic: Conic, notes: Notes) -> str:
    values = {"i": conic.i, "node": conic.node, "peri": conic.peri, "e": conic.e, "q": conic.q}
    # XEphem keeps elements to seven digits, so e is rounded first and a follows it, to preserve q.
    e, when = float(np.float32(conic.e)), conic.tp
    kind = "p" if abs(e - 1) < _PARABOLIC else "h" if e > 1 else "e"
    if kind == "e":
        a, when = conic.q / (1 - e), orbit.epoch_jd_tdb
        motion = mpc.daily_motion(a)
        values |= {
            "e": e,
            "a": a,
            "n": motion,
            "M": math.remainder(motion * (when - conic.tp), 360),
        }
    year, month, day = mpc.calendar_date(when, 7, "date")
    cells = {
        key: np.format_float_positional(value, 11, fractional=False, trim="0")
        for key, value in values.items()
    }
    cells["date"] = f"{month:02d}/{np.format_float_positional(day, 7, trim='0')}/{year}"
    name = re.sub(r"^[^A-Za-z\d(]+", "", re.sub(r"[,|]", " ", mpc.title_of(orbit, 60))) or "unnamed"
    return ",".join(
        [name, kind, *(cells[key] for key in _FIELDS[kind]), "2000", _light(orbit, kind, notes)]
    )


def _light(orbit: Orbit, kind: str, notes: Notes) -> str:
    light, prefix = orbit.photometry, "g " * (kind == "e")
    if light is None:
        notes.not_kept(
            "an orbit with no magnitude is written with 0, so XEphem will show it far too bright"
        )
        return "H 0,0" if kind == "e" else "0,0"
    if light.law != "comet" and kind == "e":
        return f"H {light.absolute:.2f},{light.slope:.2f}"
    return f"{prefix}{light.absolute:.2f},{mpc.comet_slope(light, notes):.3f}"
