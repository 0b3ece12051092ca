"""The MPC's one-line formats: MPCORB.DAT for minor planets, and CometEls.txt for comets.

Both have fixed columns. A line is aligned by its run of elements before it is read, so that lost
leading blanks or a mail's quote marks do not shift the other fields.
"""

import re

from orbitfit.constants import YEAR_DAYS
from orbitfit.dynamics.elements import Conic
from orbitfit.errors import InputError
from orbitfit.formats import designations
from orbitfit.formats.designations import BASE_62
from orbitfit.formats.orbits import mpc_text
from orbitfit.formats.orbits.mpc_text import angle_text, number_in, number_text
from orbitfit.formats.table.write import CannotHold
from orbitfit.measure.magnitudes import is_comet_name
from orbitfit.notes import Notes
from orbitfit.orbit import Orbit
from orbitfit.results import Record


def _decimals_in_columns(*widths: int) -> str:
    """A pattern with a group for each of some decimal numbers that fill so many columns."""
    return "".join(rf"((?= *-?\d*\.\d)[ \d.-]{{{width}}})" for width in widths)


_PACKED_DATE = r"[A-Z]\d\d[1-9A-C][1-9A-V]"  # such as K24AH for 2024 October 17


class _Mpcorb:
    """The columns of MPCORB.DAT, counted from 0. Most take in the blanks beside them."""

    DESIGNATION = slice(0, 7)
    H = slice(7, 13)
    G = slice(13, 19)
    ELEMENTS_START = 20
    # The epoch, M, peri, node, i, e, n and a.
    ELEMENTS = re.compile(
        f"({_PACKED_DATE})" + _decimals_in_columns(10, 11, 11, 11, 11, 12, 12), re.ASCII
    )
    U = slice(105, 106)
    OBSERVATIONS = slice(117, 122)
    RMS = slice(137, 141)
    PERTURBERS = slice(142, 149)
    COMPUTER = slice(150, 160)
    NAME = slice(166, 194)


class _CometEls:
    """The columns of CometEls.txt, counted from 0."""

    DESIGNATION = slice(0, 12)
    ELEMENTS_START = 14
    # The year, month and day of perihelion, q, e, peri, node and i.
    ELEMENTS = re.compile(
        r"([ \d-]{3}\d) ([ \d]\d) " + _decimals_in_columns(7, 10, 10, 10, 10, 10), re.ASCII
    )
    EPOCH = slice(79, 90)
    MAGNITUDE = slice(90, 95)
    SLOPE = slice(95, 101)
    NAME = slice(102, 158)


_OUR_PERTURBERS = (
    "M-v 3E"  # the planets, with the Earth and Moon apart, and Ceres, Pallas and Vesta
)
_OUR_NAME = "Orbitfit"
_NAME_IN_FIRST_RELEASE = "orbitfit"  # 0.1.0 left the perturbers blank, whatever they were


# Reading

# However its blanks have been damaged, a line has a date near its start, and then long decimals.
_DATE_WITHIN = 60  # columns
_ELEMENTS_WITHIN = 130
_EPOCH_OR_PERIHELION = re.compile(
    rf"(?<!\S){_PACKED_DATE}(?!\S)|\d{{4}}\s+\d\d?\s+\d\d?[.,]\d+\s+\d+[.,]\d{{3}}", re.ASCII
)
_LONG_DECIMAL = re.compile(r"\d[.,]\d{4}")
# So has the second line of an 80-column observation, which gives the observer's place.
_OBSERVERS_PLACE = re.compile(r".{0,16}[sv]\d{4} \d\d \d\d\.", re.ASCII)


def is_catalogue_line(line: str) -> bool:
    """Whether a line is in one of the two formats, whole or damaged."""
    if _OBSERVERS_PLACE.match(line) or not _EPOCH_OR_PERIHELION.search(line, 0, _DATE_WITHIN):
        return False
    return len(_LONG_DECIMAL.findall(line, 0, _ELEMENTS_WITHIN)) >= 3


def is_whole_catalogue_line(line: str) -> bool:
    """Whether a line is in one of the two formats, with its elements in their columns."""
    return bool(
        _Mpcorb.ELEMENTS.match(line, _Mpcorb.ELEMENTS_START)
        or _CometEls.ELEMENTS.match(line, _CometEls.ELEMENTS_START)
    )


def catalogue_id(line: str) -> str:
    """The object that a damaged line is about, or "" if its first word is no packed designation."""
    word = line.lstrip("> ").split()[0]
    name = designations.unpack(word)
    return "" if name == word else name


def catalogue_record(line: str, notes: Notes) -> Record:
    """The record of a line in either format."""
    for elements, usual_start, read in (
        (_Mpcorb.ELEMENTS, _Mpcorb.ELEMENTS_START, _mpcorb_record),
        (_CometEls.ELEMENTS, _CometEls.ELEMENTS_START, _comet_record),
    ):
        match = elements.search(line, 0, _ELEMENTS_WITHIN)
        if not match:
            continue
        aligned = _aligned(line, match, usual_start)
        if aligned:
            return read(aligned, match.groups(), notes)
    raise InputError(
        "this looks like an MPCORB or CometEls line, but it is cut short or its columns are out of "
        "place; copy it again with all its blanks"
    )


def _aligned(line: str, elements: re.Match[str], usual_start: int) -> str | None:
    """The line shifted to put its elements in their columns, or None if text would be lost."""
    if line[elements.end() : elements.end() + 1].strip():
        return None  # the last element runs over its columns
    shift = elements.start() - usual_start
    if shift <= 0:
        return " " * -shift + line
    return None if line[:shift].strip("> ") else line[shift:]


def _numbers(fields: tuple[str, ...]) -> list[float]:
    try:
        return [float(field) for field in fields]
    except ValueError:
        raise InputError(
            "the numbers are out of their columns; copy the line again with all its blanks"
        ) from None


def _mpcorb_record(line: str, fields: tuple[str, ...], notes: Notes) -> Record:
    mean_anomaly, peri, node, i, e, n, a = _numbers(fields[1:])
    mpc_text.check_daily_motion(n, a)
    title = line[_Mpcorb.NAME].strip()
    absolute = number_in(line[_Mpcorb.H], "H")
    epoch = _unpacked_date(fields[0], notes)
    photometry = None
    if absolute is not None:
        photometry = {"H": absolute, "G": number_in(line[_Mpcorb.G], "G")}
    u = line[_Mpcorb.U]
    return {
        "id": _mpcorb_id(line[_Mpcorb.DESIGNATION].strip(), title),
        "name": title or None,
        "center": "sun",
        "model": "two-body" if _is_unperturbed(line) else "n-body",
        "epoch_jd_tdb": epoch,
        "elements": {"a": a, "e": e, "i": i, "node": node, "peri": peri, "M": mean_anomaly},
        "photometry": photometry,
        "U": int(u) if u.isdecimal() else None,
        "n_used": number_in(line[_Mpcorb.OBSERVATIONS], "the number of observations"),
        "rms": number_in(line[_Mpcorb.RMS], "the rms"),
    }


def _mpcorb_id(packed: str, title: str) -> str | None:
    # A temporary name may look like a packed designation, but then the title repeats it.
    unpacked = designations.unpack(packed)
    if unpacked != packed and title != packed:
        return unpacked
    return designations.designation_in(title) or packed or None


def _unpacked_date(packed: str, notes: Notes) -> float:
    century, decade, year, month, day = map(BASE_62.index, packed)
    return mpc_text.julian_date(100 * century + 10 * decade + year, month, day, notes)


def _is_unperturbed(line: str) -> bool:
    """Blank perturbers say so, unless the line has been cut off before them."""
    if line[_Mpcorb.PERTURBERS].strip():
        return False
    return line[_Mpcorb.COMPUTER].strip() not in ("", _NAME_IN_FIRST_RELEASE)


def _comet_record(line: str, fields: tuple[str, ...], notes: Notes) -> Record:
    year, month, day, q, e, peri, node, i = _numbers(fields)
    tp = mpc_text.julian_date(int(year), int(month), day, notes)
    epoch = _comet_epoch(line[_CometEls.EPOCH].strip(), notes)
    number, provisional, temporary = designations.unpack_columns(line[_CometEls.DESIGNATION])
    title = line[_CometEls.NAME].strip()
    absolute = number_in(line[_CometEls.MAGNITUDE], "the magnitude")
    slope = number_in(line[_CometEls.SLOPE], "the slope")
    return {
        "id": number or provisional or designations.designation_in(title) or temporary or None,
        "name": title or None,
        "center": "sun",
        "model": "two-body" if epoch is None else "n-body",
        "epoch_jd_tdb": epoch or tp,
        "elements": {"q": q, "e": e, "i": i, "node": node, "peri": peri, "tp": tp},
        "photometry": None if absolute is None else mpc_text.comet_photometry(absolute, slope),
    }


def _comet_epoch(text: str, notes: Notes) -> float | None:
    """The epoch, of which an unperturbed orbit has none."""
    if not text:
        return None
    if not re.fullmatch(r"\d{8}", text):
        raise InputError(f"the epoch is {text!r}, but must be a date such as 20250314, or blank")
    return mpc_text.julian_date(int(text[:4]), int(text[4:6]), int(text[6:]), notes)


# Writing


def mpcorb_line(orbit: Orbit, conic: Conic, notes: Notes) -> str:
    """The MPCORB line of an orbit whose epoch is at 0h."""
    if conic.a is None or conic.M is None or round(conic.e, 7) >= 1:
        raise CannotHold(
            f"it has e = {conic.e:.7f}, and the format holds only ellipses; use the comet format"
        )
    epoch = _packed_date(orbit.epoch_jd_tdb)
    magnitude = _h_and_g(orbit, notes)
    arc = mpc_text.observed_arc(orbit)
    angles = "  ".join(
        angle_text(angle, 9, 5) for angle in (conic.M, conic.peri, conic.node, conic.i)
    )
    n = number_text(mpc_text.daily_motion(conic.a), 11, 8, "daily motion")
    a = number_text(conic.a, 11, 7, "a")
    perturbers = _OUR_PERTURBERS if orbit.forces.model == "n-body" else ""
    title = _title_columns(mpc_text.title_of(orbit, 28))
    last_date = _compact_date(arc.last) if arc else ""
    return (
        f"{_packed_or_short(orbit.id):7} {magnitude} {epoch} {angles}  {conic.e:9.7f} {n} {a}  "
        f"{_fit_columns(orbit, arc)} {perturbers:7} {_OUR_NAME:16}{title}{last_date:8}"
    )


def _packed_date(jd: float) -> str:
    year, month, day = mpc_text.calendar_date(jd, 0, "epoch")
    if year >= 3600:  # the century is a capital letter
        raise CannotHold("its epoch is after the year 3599")
    return f"{BASE_62[year // 100]}{year % 100:02d}{BASE_62[month]}{BASE_62[int(day)]}"


def _compact_date(date: mpc_text.Date) -> str:
    return f"{date.year}{date.month:02d}{date.day:02.0f}"


def _packed_or_short(name: str) -> str:
    packed = designations.pack(name) or name
    if re.fullmatch(r"[!-~]{1,7}", packed):
        return packed
    # The star keeps it from reading as a packed designation.
    return re.sub(r"[^A-Za-z0-9]", "", name)[:6] + "*"


def _h_and_g(orbit: Orbit, notes: Notes) -> str:
    h = g = None
    if orbit.photometry and orbit.photometry.law == "comet":
        notes.not_kept(
            "the MPCORB format has no place for a comet's magnitude law, so H is left blank"
        )
    elif orbit.photometry:
        _, h, g = orbit.photometry
    return f"{number_text(h, 5, 2, 'H')} {number_text(g, 5, 2, 'G')}"


def _fit_columns(orbit: Orbit, arc: mpc_text.ObservedArc | None) -> str:
    """The columns from U to the RMS. The reference and the count of oppositions are blank."""
    fit = mpc_text.fit_figures(orbit)
    u = "" if fit.u is None else min(fit.u, 9)
    count = min(fit.n_used, 99999) if fit.n_used else ""
    rms = number_text(fit.rms if fit.rms is not None and fit.rms < 99 else None, 4, 2, "rms")
    if not arc:
        span = ""
    elif arc.days < YEAR_DAYS:
        span = f"{arc.days:.0f} days"
    else:
        span = f"{arc.first.year}-{arc.last.year}"
    return f"{u:1} {'':9} {count:>5} {'':3} {span:>9} {rms}"


def _title_columns(title: str) -> str:
    """The MPC lines up the closing brackets of numbers, and the starts of the names after them."""
    indent = 7 - title.index(")") if re.match(r"\(\d+\)", title) else 9
    return (" " * min(indent, 28 - len(title)) + title).ljust(28)


def comet_line(orbit: Orbit, conic: Conic, notes: Notes) -> str:
    """The CometEls line of an orbit whose epoch is at 0h. A blank epoch marks it as unperturbed."""
    year, month, day = mpc_text.calendar_date(conic.tp, 4, "perihelion")
    epoch = ""
    if orbit.forces.model == "n-body":
        epoch = _compact_date(mpc_text.calendar_date(orbit.epoch_jd_tdb, 0, "epoch"))
    absolute = slope = None
    if orbit.photometry:
        absolute = orbit.photometry.absolute
        slope = mpc_text.comet_slope(orbit.photometry, notes)
    q = number_text(conic.q, 9, 6, "q")
    e = number_text(conic.e, 8, 6, "e")
    angles = "  ".join(angle_text(angle, 8, 4) for angle in (conic.peri, conic.node, conic.i))
    magnitude = f"{number_text(absolute, 4, 1, 'magnitude')} {number_text(slope, 4, 1, 'slope')}"
    return (
        f"{_comet_designation(orbit.id)}  {year} {month:02d} {day:7.4f} {q}  {e}  {angles}  "
        f"{epoch:8}  {magnitude}  {mpc_text.title_of(orbit, 55):56} orbitfit"
    )


def _comet_designation(name: str) -> str:
    """The first twelve columns, which have room for a comet's number but not for an asteroid's."""
    if not designations.is_number(name):
        return designations.pack_columns("", name, "")
    is_comet = is_comet_name(name) or name.endswith("I")
    return designations.pack_columns(name if is_comet else "", "", "")
