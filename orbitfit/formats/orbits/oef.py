"""The orbit files (OEF) of OrbFit, NEODyS, AstDyS and ESA: .eq0, .ke1, catalogues and the like.

A header of settings such as `rectype = 'ML'` is followed by the orbits. Each is a line with its
name, and then lines that start with a keyword. With `rectype = '1L'`, each is on one line.
"""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import GM_SUN, MJD_ZERO
from orbitfit.dynamics.covariance import transformed
from orbitfit.dynamics.element_sets import ELEMENT_SETS, state_of
from orbitfit.errors import InputError
from orbitfit.formats import designations
from orbitfit.formats.orbits.fields import (
    LARGEST,
    Findings,
    NumberedLines,
    attempted,
    checked_covariance,
    to_float,
)
from orbitfit.notes import Notes, counted
from orbitfit.results import Record

# The MPC's mpc_orb format comes from OrbFit, and has these too.
ORBFIT_SETS = {"CAR": "cartesian", "COM": "cometary", "KEP": "keplerian"}
YARKOVSKY_UNIT = 1e-10  # au/day^2

_ELEMENT_KEYWORDS = ("KEP", "COM", "CAR", "EQU", "COT", "ATT")  # the last two cannot be read
_KEYWORDS_READ = ("MJD", "MAG", "LSP", "NGR", "COV", "REF")
_KEYWORDS_PASSED_OVER = ("NOR", "COR", "RMS", "MAS", "APR")
_KEYWORDS = {*_ELEMENT_KEYWORDS, *_KEYWORDS_READ, *_KEYWORDS_PASSED_OVER}

_ECLIPTIC_J2000 = "ECLM J2000"
_TIME_SCALES = ("TDT", "TT", "TDB", "ET")
_NO_MAGNITUDE = (-9.99, 99.999)
_ASTEROID_MODEL = 1  # whose parameters are the area-to-mass ratio and then the Yarkovsky term
_YARKOVSKY = 2  # its number among those

_SIGN_OF_OEF = re.compile(
    r"^\W*format\s*=\s*\W?OEF|^\W*(?:KEP|EQU|CAR|COM)\s.*\s+\W*MJD\s+\d", re.MULTILINE
)
_SETTING = re.compile(r"(?P<key>\w+)\s*=\s*(?P<value>.*)")
_QUOTES = " '\"‘’"


def is_oef(head: str) -> bool:
    """Whether a text that starts like this is in this format, with or without its header."""
    return ("OEF" in head or "MJD" in head) and bool(_SIGN_OF_OEF.search(head, 0, 20_000))


@dataclass
class _Entry:
    """The lines of one orbit, as the words after each keyword."""

    name: str | None
    line: int
    words: dict[str, list[str]] = field(default_factory=dict)

    @property
    def kind(self) -> str | None:
        """The keyword of its elements."""
        return next((key for key in _ELEMENT_KEYWORDS if key in self.words), None)

    def numbers(self, keyword: str, count: int, more_may_follow: bool = False) -> list[float]:
        """The numbers after a keyword, of which there must be `count`."""
        words = self.words.get(keyword, [])
        if more_may_follow:
            words = words[:count]
        numbers = [to_float(word.replace("D", "E")) for word in words]  # Fortran's exponent
        if len(numbers) != count or not all(abs(number) < LARGEST for number in numbers):
            raise InputError(
                f"the orbit needs {counted(count, 'number')} after {keyword}; copy all its lines"
            )
        return numbers


def oef_records(lines: NumberedLines, name: str, notes: Notes) -> Findings:
    """Each orbit of a file as a record."""
    settings = {"refsys": _ECLIPTIC_J2000}
    entry = _Entry(None, 0)
    for number, raw in lines:
        line = raw.replace("−", "-").partition("!")[0].lstrip("> ").strip()
        if not line or line.startswith(("END_OF_HEADER", "#", "```")):
            continue
        keyword, *words = line.split()
        setting = _SETTING.match(line)
        if setting:
            yield from _finished(entry, settings, notes)
            entry = _Entry(None, number)
            settings[setting["key"].lower()] = " ".join(setting["value"].strip(_QUOTES).split())
        elif keyword in _KEYWORDS and words:
            if keyword in _ELEMENT_KEYWORDS:
                if entry.kind:  # another orbit has begun, with no name
                    yield from _finished(entry, settings, notes)
                    entry = _Entry(None, number)
                entry.line = number
            entry.words.setdefault(keyword, []).extend(words)
        else:
            yield from _finished(entry, settings, notes)
            if settings.get("rectype") == "1L" and words:
                entry = _one_line_entry(line, number, settings.get("elem", "KEP"))
            else:
                entry = _Entry(_object_name(line), number)
    yield from _finished(entry, settings, notes)


def _object_name(text: str) -> str:
    return designations.respaced(text.strip(_QUOTES))


def _one_line_entry(line: str, number: int, kind: str) -> _Entry:
    name, *words = re.findall(r"'[^']*'|\S+", line)
    by_keyword = {"MJD": words[:1], kind: words[1:7], "MAG": words[7:9]}
    return _Entry(_object_name(name), number, by_keyword)


def _finished(entry: _Entry, settings: dict[str, str], notes: Notes) -> Findings:
    if entry.words:
        yield entry.line, attempted(_record, entry, settings["refsys"], notes, id=entry.name)


def _record(entry: _Entry, default_frame: str, notes: Notes) -> Record:
    kind = entry.kind
    if kind is None or kind not in (*ORBFIT_SETS, "EQU"):
        raise InputError("the orbit needs a line of KEP, EQU, COM or CAR elements")
    frame = " ".join(entry.words.get("REF", [default_frame]))
    if frame != _ECLIPTIC_J2000:
        raise InputError(f"the frame is {frame[:30]}; only {_ECLIPTIC_J2000} can be read")
    values = entry.numbers(kind, 6)
    record = {
        "id": entry.name,
        "center": "sun",
        "epoch_jd_tdb": _epoch(entry),
        "photometry": _photometry(entry),
    }
    model = _force_model(entry, notes)
    record["nongrav"] = model.nongrav
    covariance = _covariance(entry, model) if "COV" in entry.words else None

    if kind == "EQU":  # this is not our equinoctial set, so it is turned into a state here
        equinoctial = np.array(values)
        record["state"] = _equinoctial_state(equinoctial).tolist()
        if covariance is not None:
            jacobian = _equinoctial_jacobian(equinoctial)
            record["covariance"] = transformed(covariance, jacobian).tolist()
        return record
    elements = dict(zip(ELEMENT_SETS[ORBFIT_SETS[kind]].keys, values, strict=True))
    if "tp" in elements:
        elements["tp"] += MJD_ZERO
    record["elements"] = elements
    record["element_covariance"] = None if covariance is None else covariance.tolist()
    return record


def _epoch(entry: _Entry) -> float:
    (mjd,) = entry.numbers("MJD", 1, more_may_follow=True)
    _, *others = entry.words["MJD"]
    if others and others[0] not in _TIME_SCALES:
        raise InputError(f"the epoch is in {others[0][:10]}, but must be in TDT")
    return mjd + MJD_ZERO


def _photometry(entry: _Entry) -> Record | None:
    if not entry.words.get("MAG"):
        return None
    h, g = entry.numbers("MAG", 2, more_may_follow=True)
    return None if h in _NO_MAGNITUDE else {"H": h, "G": g}


class _ForceModel(NamedTuple):
    """An orbit's non-gravitational model, of which orbitfit takes only the Yarkovsky term."""

    nongrav: Record | None
    solved: list[int]  # the numbers of the parameters that the covariance has after the elements
    solves_yarkovsky: bool


def _force_model(entry: _Entry, notes: Notes) -> _ForceModel:
    """LSP gives the model, its count of parameters, the covariance's size, and those solved for."""
    lsp = [0, 0, 6]
    if "LSP" in entry.words:
        lsp = [int(value) for value in entry.numbers("LSP", max(len(entry.words["LSP"]), 3))]
    model, parameter_count, _, *solved = lsp
    parameters = {}
    if solved or "NGR" in entry.words:
        parameters = dict(enumerate(entry.numbers("NGR", parameter_count), 1))

    yarkovsky = parameters.pop(_YARKOVSKY, None) if model == _ASTEROID_MODEL else None
    if any(parameters.values()):
        what = "the outgassing terms are"
        if model == _ASTEROID_MODEL:
            what = "the area-to-mass ratio is"
        notes.ignored(
            f"{entry.name}: {what} left out, so positions far from the epoch will be less exact"
        )
    is_solved = yarkovsky is not None and _YARKOVSKY in solved and "COV" in entry.words
    nongrav = None
    if yarkovsky or is_solved:
        nongrav = {
            "A2": (yarkovsky or 0.0) * YARKOVSKY_UNIT,
            "law": "inverse-square",
            "solved": ["A2"] if is_solved else [],
        }
    return _ForceModel(nongrav, solved, is_solved)


def _covariance(entry: _Entry, model: _ForceModel) -> Floats:
    """The covariance of the elements and the Yarkovsky term, from the upper triangle after COV."""
    size = 6 + len(model.solved)
    upper_triangle = entry.numbers("COV", size * (size + 1) // 2)
    matrix = np.zeros((size, size))
    matrix[np.triu_indices(size)] = upper_triangle
    matrix += np.triu(matrix, 1).T
    kept = list(range(6))
    units = [1.0] * 6
    if model.solves_yarkovsky:
        kept.append(6 + model.solved.index(_YARKOVSKY))
        units.append(YARKOVSKY_UNIT)
    return checked_covariance(matrix[np.ix_(kept, kept)] * np.outer(units, units), "COV")


def _equinoctial_state(elements: Floats) -> Floats:
    """The state for the elements of Broucke and Cefola (1972), with the mean longitude."""
    a, h, k, p, q, mean_longitude = elements.tolist()
    e = math.hypot(h, k)
    i = 2 * math.degrees(math.atan(math.hypot(p, q)))
    node = math.degrees(math.atan2(p, q))
    perihelion_longitude = math.degrees(math.atan2(h, k))
    peri = perihelion_longitude - node
    mean_anomaly = mean_longitude - perihelion_longitude
    return state_of(ELEMENT_SETS["keplerian"], [a, e, i, node, peri, mean_anomaly], 0.0, GM_SUN)


def _equinoctial_jacobian(elements: Floats) -> Floats:
    """The derivatives of the state by the elements, from central differences."""
    a = elements[0]
    steps = 1e-6 * np.array([a, 1, 1, 1, 1, math.degrees(1)])
    changes = [
        _equinoctial_state(elements + step) - _equinoctial_state(elements - step)
        for step in np.diag(steps)
    ]
    return np.asarray(np.transpose(changes) / (2 * steps))
