"""The orbit files (OEF) of OrbFit, NEODyS, AstDyS and ESA: .eq0, .ke1 and the like, and one-line catalogues."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import GM_SUN, MJD_ZERO
from orbitfit.dynamics.covariance import transformed
from orbitfit.dynamics.element_sets import ELEMENT_SETS, state_of
from orbitfit.errors import InputError
from orbitfit.formats import designations
from orbitfit.formats.orbits.fields import LARGEST, checked_covariance, to_float
from orbitfit.formats.orbits.found import Findings, NumberedLines, attempted
from orbitfit.formats.orbits.mpc_orb import YARKOVSKY_UNIT
from orbitfit.notes import Notes
from orbitfit.results import Record

_SIGN = re.compile(
    r"^\W*format\s*=\s*\W?OEF|^\W*(?:KEP|EQU|CAR|COM)\s.*\s+\W*MJD\s+\d", re.MULTILINE
)
_SETS = {"KEP": "keplerian", "COM": "cometary", "CAR": "cartesian"}
_ELEMENT_KEYWORDS = (*_SETS, "EQU", "COT", "ATT")
_KEYWORDS = (
    *_ELEMENT_KEYWORDS,
    "MJD",
    "MAG",
    "LSP",
    "NGR",
    "COV",
    "NOR",
    "COR",
    "MAS",
    "APR",
    "REF",
    "RMS",
)
_SETTING = re.compile(r"(\w+)\s*=\s*(.*)")
_YARKOVSKY = 2  # its number among the parameters of model 1, after the area-to-mass ratio
_NO_MAGNITUDE = (-9.99, 99.999)


def is_oef(head: str) -> bool:
    return ("OEF" in head or "MJD" in head) and bool(_SIGN.search(head, 0, 20_000))


@dataclass
class _OrbitLines:
    """The lines of one orbit: the words after each keyword."""

    name: str | None
    line: int
    words: dict[str, list[str]] = field(default_factory=dict)

    @property
    def kind(self) -> str | None:
        return next((key for key in _ELEMENT_KEYWORDS if key in self.words), None)

    def numbers(self, keyword: str, count: int, more: bool = False) -> list[float]:
        words = self.words.get(keyword, [])[: count if more else None]
        numbers = [to_float(word.replace("D", "E")) for word in words]
        if len(numbers) != count or not all(abs(number) < LARGEST for number in numbers):
            raise InputError(
                f"the orbit needs {count} number{'s' * (count > 1)} after {keyword}; copy all its lines"
            )
        return numbers


def oef_records(lines: NumberedLines, name: str, notes: Notes) -> Findings:
    entry, settings = _OrbitLines(None, 0), {"refsys": "ECLM J2000"}
    for number, raw in lines:
        line = raw.replace("−", "-").partition("!")[0].lstrip("> ").strip()
        if not line or line.startswith(("END_OF_HEADER", "#", "```")):
            continue
        keyword, *words = line.split()
        setting, is_keyword = _SETTING.match(line), keyword in _KEYWORDS and bool(words)
        if not is_keyword or (keyword in _ELEMENT_KEYWORDS and entry.kind):
            yield from _finished(entry, settings, notes)
            entry = _OrbitLines(None if is_keyword or setting else _object_name(line), number)
        if setting:
            settings[setting[1].lower()] = " ".join(setting[2].strip(" '\"‘’").split())
        elif is_keyword:
            entry.words.setdefault(keyword, []).extend(words)
            entry.line = number if keyword in _ELEMENT_KEYWORDS else entry.line
        elif settings.get("rectype") == "1L" and words:
            entry = _one_line(line, number, settings.get("elem", "KEP"))
    yield from _finished(entry, settings, notes)


def _object_name(text: str) -> str:
    return designations.respaced(text.strip(" '\"‘’"))


def _one_line(line: str, number: int, kind: str) -> _OrbitLines:
    name, *words = re.findall(r"'[^']*'|\S+", line)
    return _OrbitLines(
        _object_name(name), number, {"MJD": words[:1], kind: words[1:7], "MAG": words[7:9]}
    )


def _finished(entry: _OrbitLines, settings: dict[str, str], notes: Notes) -> Findings:
    if entry.words:
        yield entry.line, attempted(_record, entry, settings, notes, id=entry.name)


def _record(entry: _OrbitLines, settings: dict[str, str], notes: Notes) -> Record:
    kind, frame = entry.kind, " ".join(entry.words.get("REF", [settings["refsys"]]))
    if kind is None or kind not in (*_SETS, "EQU"):
        raise InputError("the orbit needs a line of KEP, EQU, COM or CAR elements")
    if frame != "ECLM J2000":
        raise InputError(f"the frame is {frame[:30]}; only ECLM J2000 can be read")
    values, (mjd,) = entry.numbers(kind, 6), entry.numbers("MJD", 1, more=True)
    if entry.words["MJD"][1:2] not in ([], ["TDT"], ["TT"], ["TDB"], ["ET"]):
        raise InputError(f"the epoch is in {entry.words['MJD'][1][:10]}, but must be in TDT")
    light = entry.numbers("MAG", 2, more=True) if entry.words.get("MAG") else _NO_MAGNITUDE
    nongrav, covariance = _forces_and_covariance(entry, notes)
    record = {
        "id": entry.name,
        "center": "sun",
        "epoch_jd_tdb": mjd + MJD_ZERO,
        "photometry": None if light[0] in _NO_MAGNITUDE else {"H": light[0], "G": light[1]},
        "nongrav": nongrav,
    }
    if kind == "EQU":
        record["state"] = _equinoctial_state(np.array(values)).tolist()
        if covariance is not None:
            record["covariance"] = transformed(
                covariance, _equinoctial_jacobian(np.array(values))
            ).tolist()
        return record
    values[5] += MJD_ZERO * (kind == "COM")
    record["elements"] = dict(zip(ELEMENT_SETS[_SETS[kind]].keys, values, strict=True))
    return record | {"element_covariance": None if covariance is None else covariance.tolist()}


def _forces_and_covariance(entry: _OrbitLines, notes: Notes) -> tuple[Record | None, Floats | None]:
    """LSP gives the model, its number of parameters, the covariance's size, and which parameters were solved."""
    model, count, _, *solved = (
        map(int, entry.numbers("LSP", max(len(entry.words["LSP"]), 3)))
        if "LSP" in entry.words
        else (0, 0, 6)
    )
    parameters = (
        dict(enumerate(entry.numbers("NGR", count), 1)) if solved or "NGR" in entry.words else {}
    )
    yarkovsky = parameters.pop(_YARKOVSKY, None) if model == 1 else None
    if any(parameters.values()):
        what = "the area-to-mass ratio is" if model == 1 else "the outgassing terms are"
        notes.ignored(
            f"{entry.name}: {what} left out, so positions far from the epoch will be less exact"
        )
    is_solved = yarkovsky is not None and _YARKOVSKY in solved and "COV" in entry.words
    nongrav = None
    if yarkovsky or is_solved:
        nongrav = {
            "A2": (yarkovsky or 0.0) * YARKOVSKY_UNIT,
            "law": "inverse-square",
            "solved": ["A2"] * is_solved,
        }
    if "COV" not in entry.words:
        return nongrav, None
    size = 6 + len(solved)
    upper = entry.numbers("COV", size * (size + 1) // 2)
    matrix = np.zeros((size, size))
    matrix[np.triu_indices(size)] = upper
    matrix += np.triu(matrix, 1).T
    rows = [*range(6), *([6 + solved.index(_YARKOVSKY)] if is_solved else [])]
    units = np.array([1.0] * 6 + [YARKOVSKY_UNIT] * is_solved)
    return nongrav, checked_covariance(matrix[np.ix_(rows, rows)] * np.outer(units, units), "COV")


def _equinoctial_state(elements: Floats) -> Floats:
    """From the set of Broucke and Cefola (1972), with the mean longitude."""
    a, h, k, p, q, longitude = elements.tolist()
    node, perihelion = math.degrees(math.atan2(p, q)), math.degrees(math.atan2(h, k))
    i = 2 * math.degrees(math.atan(math.hypot(p, q)))
    keplerian = [a, math.hypot(h, k), i, node, perihelion - node, longitude - perihelion]
    return state_of(ELEMENT_SETS["keplerian"], keplerian, 0.0, GM_SUN)


def _equinoctial_jacobian(elements: Floats) -> Floats:
    """The derivatives of the state by the elements, from central differences."""
    steps = 1e-6 * np.array([elements[0], 1, 1, 1, 1, math.degrees(1)])
    changes = [
        _equinoctial_state(elements + step) - _equinoctial_state(elements - step)
        for step in np.diag(steps)
    ]
    return np.asarray(np.transpose(changes) / (2 * steps))
