"""The block of elements in the Minor Planet Center's circulars, which Find_Orb prints too.

Its lines are known by their labels and not by their columns, since a block is usually pasted:

    2024 AB1
    Epoch 2024 Oct. 17.0 TT = JDT 2460600.5                 orbitfit
    M 329.12500              (2000.0)            P               Q
    n   0.23174486     Peri.  250.75000     +0.85594060     +0.47828658
    a   2.6250000      Node    80.25000     -0.36698928     +0.82962205
    e   0.2000000      Incl.   11.50000     -0.36425893     +0.28804373
    P   4.25           H   17.25          G   0.15
"""

import re
from dataclasses import dataclass, field

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.dynamics.elements import Conic, orientation
from orbitfit.dynamics.forces import NONGRAV_TERMS
from orbitfit.dynamics.frames import to_icrf
from orbitfit.errors import InputError
from orbitfit.formats import designations, limits
from orbitfit.formats.orbits import mpc_text
from orbitfit.formats.orbits.fields import Findings, attempted, clamped_u
from orbitfit.measure.magnitudes import is_comet_name
from orbitfit.notes import Notes
from orbitfit.orbit import Orbit
from orbitfit.results import Record

_MONTHS = (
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
_NUMBER_OF_MONTH = {month[:3].lower(): number for number, month in enumerate(_MONTHS, 1)}
_ANGLE_LABELS = {"peri": "Peri.", "node": "Node", "i": "Incl."}
_NONGRAV_UNIT = 1e-8  # au/day^2


def _p_and_q(i: float, node: float, peri: float) -> Floats:
    """The equatorial vectors P and Q as a block has them, in two columns."""
    return to_icrf(np.array(orientation(i, node, peri))).T


# Reading

_MOST_LINES = 20
_VECTOR_TOLERANCE = 2e-3  # by which P and Q may miss the angles, which may be to 0.1 degree

# A number that is whole: no digit follows it in the same word, as one would in "12,5".
_NUMBER = r"([-+]?\d{0,12}\.\d{1,20}|[-+]?\d{1,12})(?![^\s;]*\d)(?=[\s;.,]|$)"
_DATE = r" +(?P<year>\d{3,4}) +(?P<month>[A-Za-z]{3,9})\.? +(?P<day>\d\d?(?:\.\d+)?)(?!\S)"
_DATE_LINE = re.compile(r"(?:Epoch|T|Peri[a-z]+) +\d{3}")
_ANGLE = re.compile(r"\b(?:Peri\.|Node|Incl\.) *\d+[.,]\d")
_OTHER_LINE = re.compile(
    r"[MnaqzePH] *[-+]?\d*[.,]\d|[PHU] +\d|M\([TN]\)"  # an element or a magnitude
    r"|\+/-"  # the error of z
    r"|From .*observations|\d+ of \d+ observations"
    r"|(?:.*\s)?A[123] *[:=]|[Nn]on-?gravitational|parameters "
)
_OTHER_FRAME_OR_CENTER = re.compile(
    r"\((?!2000)[12]\d{3}\.0\)|J2000 equator|body frame"
    r"|Peri(?!helion)[a-z]+ +\d{3}|^q.*km",  # such as a perigee
    re.MULTILINE,
)


def is_angle_line(line: str) -> bool:
    """Whether a line has one of the three angles, which only a block has under these labels."""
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
        """Add a stripped line if it belongs here, and say whether it did."""
        if _DATE_LINE.match(line):
            belongs = not self.has_elements  # after the angles, a date begins the next block
        else:
            belongs = is_angle_line(line) or bool(_OTHER_LINE.match(line))
        if not belongs or len(self.lines) >= _MOST_LINES:
            return False
        self.first_line = self.first_line or number
        self.lines.append(line)
        return True

    def findings(self, notes: Notes) -> Findings:
        """Its orbit, if these lines have turned out to be a block."""
        if self.lines and self.has_elements:
            name = designations.designation_in(self.title)
            yield self.first_line, attempted(_block_record, self, notes, id=name)


def _block_record(block: Block, notes: Notes) -> Record:
    text = "\n".join(block.lines)
    foreign = _OTHER_FRAME_OR_CENTER.search(text)
    if foreign:
        raise InputError(
            f"the block says {foreign[0][:30]!r}; "
            "only heliocentric ecliptic J2000 elements can be read"
        )
    epoch = _epoch(text, block.title, notes)
    tp = _date("(?:T|Perihelion)", text, notes)
    angles = {
        key: _required(rf"\b{re.escape(label)}", text, label)
        for key, label in _ANGLE_LABELS.items()
    }
    _check_vectors(text, angles)
    title = _name_in(block.title)
    count = re.search(r"^(?:From )?(\d{1,7})(?: of \d+)? observations", text, re.MULTILINE)
    rms = re.search(r'mean residual (\d{1,5})"?\.(\d+)', text)  # as in 0".45
    return {
        "id": designations.designation_in(title) or None,
        "name": title or None,
        "center": "sun",
        "model": "two-body" if epoch is None else "n-body",
        "epoch_jd_tdb": epoch or tp,
        "elements": angles | _size_and_time(text, tp, epoch),
        "photometry": _photometry(text),
        "nongrav": _nongrav(text, notes),
        "U": clamped_u(_value(r"\sU", text)),
        "n_used": int(count[1]) if count else None,
        "rms": float(f"{rms[1]}.{rms[2]}") if rms else None,
    }


def _name_in(line: str) -> str:
    """The name that the line above a block starts with, or "" if that line is only prose."""
    line = re.sub(r"^Orbital elements:\s*", "", line)
    name = re.split(r"\s{2,}", line)[0]
    return "" if name.endswith(":") or len(name) > limits.MAX_NAME_CHARACTERS else name


def _value(label: str, text: str) -> float | None:
    """The number after a label, which is given as a regular expression."""
    match = re.search(rf"{label} *{_NUMBER}", text, re.MULTILINE)
    return float(match[1]) if match else None


def _required(label: str, text: str, name: str) -> float:
    value = _value(label, text)
    if value is None:
        raise InputError(f"the element block has no readable {name}; copy all of its lines")
    return value


def _date(label: str, text: str, notes: Notes) -> float | None:
    """The Julian date on the line that starts with a label."""
    line = re.search(rf"^{label} +\d.*", text, re.MULTILINE)
    if not line:
        return None
    date = re.match(label + _DATE, line[0])
    month = _NUMBER_OF_MONTH.get(date["month"][:3].lower()) if date else None
    if not date or not month:
        raise InputError(f"{line[0][:30]!r} is not a date such as 2025 Mar. 14.0")
    return mpc_text.julian_date(int(date["year"]), month, float(date["day"]), notes)


def _epoch(text: str, title: str, notes: Notes) -> float | None:
    """The epoch, of which an unperturbed orbit has none."""
    epoch = _date("Epoch", text, notes)
    if epoch is None:
        if re.search("JDT|^Epoch", title):  # a damaged epoch has been taken for the title
            raise InputError(f"{title[:40]!r} is not an epoch such as Epoch 2025 May 5.0 TT")
        return None
    stated_jd = _value("^Epoch.*= JDT", text)
    if stated_jd is not None and abs(epoch - stated_jd) > 0.01:
        raise InputError(f"the epoch's date is JD {epoch}, but the same line says {stated_jd}")
    return epoch


def _size_and_time(text: str, tp: float | None, epoch: float | None) -> dict[str, float]:
    """e, with either q and tp or a and M."""
    e = _required("^e", text, "e")
    a = _value("^a", text)
    n = _value("^n", text)
    if a is not None and n is not None and a > 0:
        mpc_text.check_daily_motion(n, a)
    has_only_a = a is not None and _value("^q", text) is None
    if tp is not None and not has_only_a:
        q = _required("^q", text, "q")
        return {"e": _refined_eccentricity(e, q, text), "q": q, "tp": tp}
    if epoch is None:
        raise InputError(
            "the element block has no Epoch line and no time of perihelion T; copy all of its lines"
        )
    return {"e": e, "M": _required("^M", text, "M or T"), "a": _required("^a", text, "a")}


def _refined_eccentricity(e: float, q: float, text: str) -> float:
    """With a small q, z = 1/a has digits that e lacks. They are used if the two agree."""
    z = _value("^z", text)
    decimals = re.search(r"^e *\d\.(\d+)", text, re.MULTILINE)
    if z is None or not decimals or q >= 1:
        return e
    from_z = 1 - z * q
    last_digit = 10 ** -len(decimals[1])
    return from_z if abs(from_z - e) <= last_digit else e


def _check_vectors(text: str, angles: dict[str, float]) -> None:
    """P and Q repeat the three angles, so a damaged digit or another frame shows."""
    printed = []
    for label in _ANGLE_LABELS.values():
        row = re.search(rf"{re.escape(label)} *\S+ +{_NUMBER} +{_NUMBER}", text, re.MULTILINE)
        if not row:
            return
        printed.append([float(row[1]), float(row[2])])
    if np.abs(_p_and_q(**angles) - printed).max() > _VECTOR_TOLERANCE:
        raise InputError(
            "the vectors P and Q do not go with Peri., Node and Incl.; "
            "correct the block, or remove them"
        )


def _photometry(text: str) -> Record | None:
    total = _value(r"M\(T\)", text)
    if total is not None:
        return {"M1": total, "K1": _value(r"\sK", text)}
    absolute = _value(r"\sH", text)
    return None if absolute is None else {"H": absolute, "G": _value(r"\sG", text)}


def _nongrav(text: str, notes: Notes) -> Record | None:
    """The terms if they are in the MPC's form, "A1 = +0.12". Find_Orb's have no stated law."""
    if not re.search(r"\bA[123] *[:=]|[Nn]on-?grav|\bAMR\b", text):
        return None
    named = re.findall(r"\b(A[123]) *[:=]", text)
    terms = {term: _value(rf"\b{term} *=", text) for term in named}
    if not terms or None in terms.values():
        notes.ignored(
            "a block's non-gravitational terms are dropped, as their law is not known; "
            "positions will be less exact"
        )
        return None
    notes.assumed("a block's A1, A2 and A3 are taken in units of 1e-8 au/day^2, with Marsden's law")
    return {term: _NONGRAV_UNIT * (value or 0.0) for term, value in terms.items()}


# Writing

_LONG_ELLIPSE_E = 0.9  # above this a block gives T and q, as it does for every comet
_LONG_PERIOD_A = 100.0  # au; beyond this such a block gives z = 1/a


def element_block(orbit: Orbit, conic: Conic, notes: Notes) -> str:
    """The block of an orbit whose epoch is at 0h."""
    by_perihelion = is_comet_name(orbit.id) or conic.e > _LONG_ELLIPSE_E
    lines = [
        mpc_text.title_of(orbit, 70),
        *_date_lines(orbit, conic, by_perihelion),
        *_element_lines(orbit, conic, by_perihelion),
        _period_line(orbit, conic),
        _fit_line(orbit),
        _nongrav_line(orbit, notes),
    ]
    return "\n".join(line.rstrip() for line in lines if line.strip()) + "\n"


def _date_text(date: mpc_text.Date, decimals: int) -> str:
    return f"{date.year} {_MONTHS[date.month - 1]} {date.day:.{decimals}f}"


def _date_lines(orbit: Orbit, conic: Conic, by_perihelion: bool) -> list[str]:
    """The epoch and the time of perihelion. Leaving out the epoch marks an unperturbed orbit."""
    lines = []
    if orbit.forces.model == "n-body" or not by_perihelion:
        epoch = mpc_text.calendar_date(orbit.epoch_jd_tdb, 1, "epoch")
        lines.append(f"Epoch {_date_text(epoch, 1)} TT = JDT {orbit.epoch_jd_tdb:.1f}")
    if by_perihelion:
        perihelion = mpc_text.calendar_date(conic.tp, 5, "perihelion")
        lines.append(f"T {_date_text(perihelion, 5)} TT")
    lines[-1] = f"{lines[-1]:56}orbitfit"  # where the MPC names the computer of the orbit
    return lines


def _element_lines(orbit: Orbit, conic: Conic, by_perihelion: bool) -> list[str]:
    mean_anomaly = mpc_text.angle_text(conic.M or 0.0, 9, 5)
    first = f"q {conic.q:11.7f}" if by_perihelion else f"M {mean_anomaly}"
    lines = [f"{first:24} (2000.0)            P               Q"]
    sizes = _size_column(orbit, conic, by_perihelion)
    vectors = _p_and_q(conic.i, conic.node, conic.peri).tolist()
    for size, (key, label), (p, q) in zip(sizes, _ANGLE_LABELS.items(), vectors, strict=True):
        angle = mpc_text.angle_text(getattr(conic, key), 9, 5)
        lines.append(f"{size:18} {label:5}  {angle}     {p:+.8f}     {q:+.8f}")
    return lines


def _size_column(orbit: Orbit, conic: Conic, by_perihelion: bool) -> tuple[str, str, str]:
    """How the three lines of angles start: with n, a and e, or with z, its error and e."""
    if conic.a is None:
        return "", "", "e   1.0"
    e = f"e {conic.e:11.7f}"
    if conic.a > 0 and (conic.a < _LONG_PERIOD_A or not by_perihelion):
        return f"n {mpc_text.daily_motion(conic.a):12.8f}", f"a {conic.a:11.7f}", e
    z_error = f" +/-{orbit.sigma['a'] / conic.a**2:.7f}" if orbit.sigma else ""
    return f"z {1 / conic.a:+11.7f}", z_error, e


def _period_line(orbit: Orbit, conic: Conic) -> str:
    """The period in years, the magnitude law and U."""
    period = f"P {conic.a**1.5:6.2f}" if conic.a and 0 < conic.a < _LONG_PERIOD_A else ""
    magnitude = ""
    if orbit.photometry:
        law, absolute, slope = orbit.photometry
        absolute_label, slope_label = ("M(T)", "K") if law == "comet" else ("H", "G")
        magnitude = f"{absolute_label} {absolute:7.2f}          {slope_label} {slope:6.2f}"
    u = mpc_text.fit_figures(orbit).u
    uncertainty = "" if u is None else f"U {u:3}"
    return f"{period:18} {magnitude:37}{uncertainty}"


def _fit_line(orbit: Orbit) -> str:
    fit = mpc_text.fit_figures(orbit)
    if not fit.n_used:
        return ""
    line = f"From {fit.n_used} observations"
    arc = mpc_text.observed_arc(orbit)
    if arc:
        line += f" {_date_text(arc.first, 0)}-{_date_text(arc.last, 0)}"
    if fit.rms is not None:
        line += ", mean residual " + f"{fit.rms:.2f}".replace(".", '".')
    return line + "."


def _nongrav_line(orbit: Orbit, notes: Notes) -> str:
    """The non-gravitational terms, which a block can hold only under Marsden's law."""
    nongrav = orbit.forces.nongrav
    if not nongrav or nongrav.law_name != "marsden" or orbit.forces.model != "n-body":
        return ""
    if nongrav.delay:
        notes.not_kept(
            "a block has no place for DT, the delay of outgassing, so it is left out; JSON keeps it"
        )
    terms = [
        f"{term} = {value / _NONGRAV_UNIT:+.6f}"
        for term, value in zip(NONGRAV_TERMS, nongrav.values, strict=True)
        if value or term == "A1"
    ]
    return f"Nongravitational parameters {', '.join(terms)}."
