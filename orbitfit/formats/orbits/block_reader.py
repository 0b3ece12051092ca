"""Reading the element block of the MPC's circulars, which Find_Orb prints too."""

import re
from dataclasses import dataclass, field

import numpy as np

from orbitfit.dynamics.elements import orientation
from orbitfit.dynamics.frames import to_icrf
from orbitfit.errors import InputError
from orbitfit.formats import designations, limits
from orbitfit.formats.orbits import mpc_values as mpc
from orbitfit.notes import Notes
from orbitfit.results import Record

MONTHS = (
    "Jan.",
    "Feb.",
    "Mar.",
    "Apr.",
    "May",
    "June",
    "July",
    "Aug.",
    "Sept.",
    "Oct.",
    "Nov.",
    "Dec.",
)
NONGRAV_UNIT = 1e-8  # au/day^2

_MOST_LINES = 20
_NUMBER = r"([-+]?\d{0,12}\.\d{1,20}|[-+]?\d{1,12})(?![^\s;]*\d)(?=[\s;.,]|$)"
_DATE = r" +(\d{3,4}) +([A-Za-z]{3,9})\.? +(\d\d?(?:\.\d+)?)(?!\S)"
_OPENING = re.compile(r"(?:Epoch|T|Peri[a-z]+) +\d{3}")
_ANGLE = re.compile(r"\b(?:Peri\.|Node|Incl\.) *\d+[.,]\d")
_OTHER_LINE = re.compile(
    r"[MnaqzePH] *[-+]?\d*[.,]\d|[PHU] +\d|\+/-|M\([TN]\)|From .*observations|\d+ of \d+ observations"
    r"|(?:.*\s)?A[123] *[:=]|[Nn]on-?gravitational|parameters "
)
_ANGLES = {"peri": r"Peri\.", "node": "Node", "i": r"Incl\."}
_FOREIGN = re.compile(
    r"\((?!2000)[12]\d{3}\.0\)|J2000 equator|body frame|Peri(?!helion)[a-z]+ +\d{3}|^q.*km", re.M
)


def is_angle_line(line: str) -> bool:
    return bool(_ANGLE.search(line))


@dataclass
class Block:
    """The lines of what may be a block, gathered one at a time, and the line before them."""

    title: str = ""
    first_line: int = 0
    lines: list[str] = field(default_factory=list)

    @property
    def has_elements(self) -> bool:
        return any(map(is_angle_line, self.lines))

    def take(self, number: int, line: str) -> bool:
        """Add a stripped line if it belongs here."""
        if _OPENING.match(line):
            belongs = not self.has_elements
        else:
            belongs = is_angle_line(line) or bool(_OTHER_LINE.match(line))
        if belongs and len(self.lines) < _MOST_LINES:
            self.first_line = self.first_line or number
            self.lines.append(line)
            return True
        return False


def block_record(block: Block, notes: Notes) -> Record:
    text = "\n".join(block.lines)
    if foreign := _FOREIGN.search(text):
        raise InputError(
            f"the block says {foreign[0][:30]!r}; only heliocentric ecliptic J2000 elements can be read"
        )
    epoch, tp = _epoch(text, block.title, notes), _date("(?:T|Perihelion)", text, notes)
    elements = {
        key: _required(rf"\b{label}", text, label.replace("\\", ""))
        for key, label in _ANGLES.items()
    }
    _check_vectors(text, elements)
    elements |= _size_and_time(text, tp, epoch)
    title = re.split(r"\s{2,}", re.sub(r"^Orbital elements:\s*", "", block.title))[0]
    title = "" if title.endswith(":") or len(title) > limits.MAX_NAME_CHARACTERS else title
    count = re.search(r"^(?:From )?(\d{1,7})(?: of \d+)? observations", text, re.M)
    rms = re.search(r'mean residual (\d{1,5})"?\.(\d+)', text)
    u = _value(r"\sU", text)
    return {
        "id": designations.designation_in(title) or None,
        "name": title or None,
        "center": "sun",
        "model": "two-body" if epoch is None else "n-body",
        "epoch_jd_tdb": epoch or tp,
        "elements": elements,
        "photometry": _photometry(text),
        "nongrav": _nongrav(text, notes),
        "U": None if u is None else min(max(int(u), 0), 9),
        "n_used": count and int(count[1]),
        "rms": rms and float(f"{rms[1]}.{rms[2]}"),
    }


def _value(label: str, text: str) -> float | None:
    match = re.search(rf"{label} *{_NUMBER}", text, re.M)
    return float(match[1]) if match else None


def _required(label: str, text: str, name: str) -> float:
    if (value := _value(label, text)) is None:
        raise InputError(f"the element block has no readable {name}; copy all of its lines")
    return value


def _date(label: str, text: str, notes: Notes) -> float | None:
    if not (line := re.search(rf"^{label} +\d.*", text, re.M)):
        return None
    date, months = re.match(label + _DATE, line[0]), [month[:3].lower() for month in MONTHS]
    if not date or date[2][:3].lower() not in months:
        raise InputError(f"{line[0][:30]!r} is not a date such as 2025 Mar. 14.0")
    return mpc.julian_date(
        int(date[1]), months.index(date[2][:3].lower()) + 1, float(date[3]), notes
    )


def _epoch(text: str, title: str, notes: Notes) -> float | None:
    epoch, as_number = _date("Epoch", text, notes), _value("^Epoch.*= JDT", text)
    if epoch is None and re.search("JDT|^Epoch", title):
        raise InputError(f"{title[:40]!r} is not an epoch such as Epoch 2025 May 5.0 TT")
    if epoch is not None and as_number is not None and abs(epoch - as_number) > 0.01:
        raise InputError(f"the epoch's date is JD {epoch}, but the same line says {as_number}")
    return epoch


def _size_and_time(text: str, tp: float | None, epoch: float | None) -> dict[str, float]:
    e, a, n = _required("^e", text, "e"), _value("^a", text), _value("^n", text)
    if a is not None and n is not None and a > 0:
        mpc.check_daily_motion(n, a)
    q = _value("^q", text)
    if tp is None or (q is None and a is not None):
        if epoch is None:
            raise InputError(
                "the element block has no Epoch line and no time of perihelion T; copy all of its lines"
            )
        return {"e": e, "M": _required("^M", text, "M or T"), "a": _required("^a", text, "a")}
    q = _required("^q", text, "q")
    # With a small q, z = 1/a has digits that e lacks.
    z, decimals = _value("^z", text), re.search(r"^e *\d\.(\d+)", text, re.M)
    if z is not None and decimals and q < 1 and abs(1 - z * q - e) <= 10 ** -len(decimals[1]):
        e = 1 - z * q
    return {"e": e, "q": q, "tp": tp}


def _check_vectors(text: str, angles: dict[str, float]) -> None:
    """P and Q repeat the three angles, so a damaged digit or another frame shows."""
    rows = [
        re.search(rf"{label} *\S+ +{_NUMBER} +{_NUMBER}", text, re.M) for label in _ANGLES.values()
    ]
    printed = [[float(row[1]), float(row[2])] for row in rows if row]
    computed = to_icrf(np.array(orientation(angles["i"], angles["node"], angles["peri"]))).T
    if len(printed) == 3 and np.abs(computed - printed).max() > 2e-3:
        raise InputError(
            "the vectors P and Q do not go with Peri., Node and Incl.; correct the block, or remove them"
        )


def _photometry(text: str) -> Record | None:
    if (total := _value(r"M\(T\)", text)) is not None:
        return {"M1": total, "K1": _value(r"\sK", text)}
    absolute = _value(r"\sH", text)
    return None if absolute is None else {"H": absolute, "G": _value(r"\sG", text)}


def _nongrav(text: str, notes: Notes) -> Record | None:
    if not re.search(r"\bA[123] *[:=]|[Nn]on-?grav|\bAMR\b", text):
        return None
    terms = {term: _value(rf"\b{term} *=", text) for term in re.findall(r"\b(A[123]) *[:=]", text)}
    if not terms or None in terms.values():
        notes.assumed(
            "a block's non-gravitational terms are dropped, as their law is not known; positions will be less exact"
        )
        return None
    notes.assumed("a block's A1, A2 and A3 are taken in units of 1e-8 au/day^2, with Marsden's law")
    return {term: NONGRAV_UNIT * (value or 0.0) for term, value in terms.items()}
