"""The MPC's one-line formats: MPCORB.DAT for minor planets and CometEls.txt for comets."""

import re

from orbitfit.constants import MJD_ZERO, YEAR_DAYS
from orbitfit.dynamics.elements import Conic
from orbitfit.errors import InputError
from orbitfit.formats import designations
from orbitfit.formats.designations import BASE_62
from orbitfit.formats.orbits import mpc_values as mpc
from orbitfit.formats.orbits.mpc_values import angle_text, fitted, number_in
from orbitfit.formats.table.write import CannotHold
from orbitfit.measure.magnitudes import is_comet_name
from orbitfit.notes import Notes
from orbitfit.orbit import Orbit
from orbitfit.results import Record

_PERTURBERS = "M-v 3E"  # the planets, with the Earth and Moon apart, and Ceres, Pallas and Vesta
_COMPUTER = (
    "Orbitfit"  # 0.1.0 signed in lower case, and left the perturbers blank whatever they were
)
_PACKED_EPOCH = r"[A-Z]\d\d[1-9A-C][1-9A-V]"
_NUMBER = r"((?= *-?\d*\.\d)[ \d.-]{%d})"  # that fills so many columns

# Each is found by its numbers, so that lost leading blanks or a mail's quote marks do not shift the columns.
_MPCORB = re.compile(
    rf"({_PACKED_EPOCH})" + "".join(_NUMBER % width for width in (10, 11, 11, 11, 11, 12, 12)),
    re.ASCII,
)
_COMET = re.compile(
    r"([ \d-]{3}\d) ([ \d]\d) " + "".join(_NUMBER % width for width in (7, 10, 10, 10, 10, 10)),
    re.ASCII,
)
_MPCORB_START, _COMET_START = 20, 14
_EPOCH_OR_DATE = re.compile(
    rf"(?<!\S){_PACKED_EPOCH}(?!\S)|\d{{4}}\s+\d\d?\s+\d\d?[.,]\d+\s+\d+[.,]\d{{3}}", re.ASCII
)
_OBSERVERS_PLACE = re.compile(
    r".{0,16}[sv]\d{4} \d\d \d\d\.", re.ASCII
)  # the second line of an 80-column record
_LONG_DECIMALS = re.compile(r"\d[.,]\d{4}")


def is_catalogue_line(line: str) -> bool:
    """Whether it is one of the two formats, whole or damaged."""
    if _OBSERVERS_PLACE.match(line):
        return False
    return (
        bool(_EPOCH_OR_DATE.search(line, 0, 60)) and len(_LONG_DECIMALS.findall(line, 0, 130)) >= 3
    )


def is_whole_catalogue_line(line: str) -> bool:
    return bool(_MPCORB.match(line, _MPCORB_START) or _COMET.match(line, _COMET_START))


def catalogue_record(line: str, notes: Notes) -> Record:
    for pattern, start, parse in (
        (_MPCORB, _MPCORB_START, _mpcorb_record),
        (_COMET, _COMET_START, _comet_record),
    ):
        match = pattern.search(line, 0, 130)
        if match and not line[match.end() : match.end() + 1].strip():
            shift = match.start() - start
            if not line[: max(shift, 0)].strip("> "):
                return parse(" " * -shift + line[max(shift, 0) :], match.groups(), notes)
    raise InputError(
        "this looks like an MPCORB or CometEls line, but it is cut short or its columns are out of place; "
        "copy it again with all its blanks"
    )


def catalogue_id(line: str) -> str:
    """What a damaged line is about, if its first word is a packed designation."""
    word = line.lstrip("> ").split()[0]
    return name if (name := designations.unpack(word)) != word else ""


def _numbers(fields: tuple[str, ...]) -> list[float]:
    try:
        return [float(field) for field in fields]
    except ValueError:
        raise InputError(
            "the numbers are out of their columns; copy the line again with all its blanks"
        ) from None


def _mpcorb_record(line: str, fields: tuple[str, ...], notes: Notes) -> Record:
    century, _, _, month, day = map(BASE_62.index, fields[0])
    mean_anomaly, peri, node, i, e, n, a = _numbers(fields[1:])
    mpc.check_daily_motion(n, a)
    packed, title = line[:7].strip(), line[166:194].strip()
    unpacked, absolute = designations.unpack(packed), number_in(line[7:13], "H")
    return {
        "id": unpacked
        if unpacked != packed != title
        else designations.designation_in(title) or packed or None,
        "name": title or None,
        "center": "sun",
        "model": "two-body" if _is_unperturbed(line) else "n-body",
        "epoch_jd_tdb": mpc.julian_date(100 * century + int(fields[0][1:3]), month, day, notes),
        "elements": {"a": a, "e": e, "i": i, "node": node, "peri": peri, "M": mean_anomaly},
        "photometry": None
        if absolute is None
        else {"H": absolute, "G": number_in(line[13:19], "G")},
        "U": int(line[105]) if line[105:106].isdecimal() else None,
        "n_used": number_in(line[117:122], "the number of observations"),
        "rms": number_in(line[137:141], "the rms"),
    }


def _is_unperturbed(line: str) -> bool:
    """Blank perturbers say so, unless the line has been cut off before them or is one of release 0.1.0's."""
    return not line[142:149].strip() and line[150:160].strip() not in ("", "orbitfit")


def _comet_record(line: str, fields: tuple[str, ...], notes: Notes) -> Record:
    year, month, day, q, e, peri, node, i = _numbers(fields)
    epoch = tp = mpc.julian_date(int(year), int(month), day, notes)
    if stated := line[79:90].strip():
        if not re.fullmatch(r"\d{8}", stated):
            raise InputError(
                f"the epoch is {stated!r}, but must be a date such as 20250314, or blank"
            )
        epoch = mpc.julian_date(int(stated[:4]), int(stated[4:6]), int(stated[6:]), notes)
    number, provisional, label = designations.unpack_columns(line[:12])
    title = line[102:158].strip()
    absolute, slope = number_in(line[90:95], "the magnitude"), number_in(line[95:101], "the slope")
    return {
        "id": number or provisional or designations.designation_in(title) or label or None,
        "name": title or None,
        "center": "sun",
        "model": "n-body" if stated else "two-body",
        "epoch_jd_tdb": epoch,
        "elements": {"q": q, "e": e, "i": i, "node": node, "peri": peri, "tp": tp},
        "photometry": None if absolute is None else {"M1": absolute, "K1": slope and 2.5 * slope},
    }


def mpcorb_line(orbit: Orbit, conic: Conic, notes: Notes) -> str:
    """For an orbit whose epoch is at 0h."""
    if conic.a is None or conic.M is None or round(conic.e, 7) >= 1:
        raise CannotHold(
            f"it has e = {conic.e:.7f}, and the format holds only ellipses; use the comet format"
        )
    year, month, day = mpc.calendar_date(orbit.epoch_jd_tdb, 0, "epoch")
    if year >= 3600:
        raise CannotHold("its epoch is after the year 3599")
    light = orbit.photometry
    if light and light.law == "comet":
        notes.not_kept(
            "the MPCORB format has no place for a comet's magnitude law, so H is left blank"
        )
        light = None
    count, rms, u = mpc.fit_figures(orbit)
    arc, last_date = _arc(orbit)
    perturbers = _PERTURBERS if orbit.forces.model == "n-body" else ""
    return (
        f"{_packed_or_short(orbit.id):7} {fitted(light and light.absolute, 5, 2, 'H')} "
        f"{fitted(light and light.slope, 5, 2, 'G')} "
        f"{BASE_62[year // 100]}{year % 100:02d}{BASE_62[month]}{BASE_62[int(day)]} "
        f"{'  '.join(angle_text(angle, 9, 5) for angle in (conic.M, conic.peri, conic.node, conic.i))}  {conic.e:9.7f} "
        f"{fitted(mpc.daily_motion(conic.a), 11, 8, 'daily motion')} {fitted(conic.a, 11, 7, 'a')}  "
        f"{'' if u is None else min(u, 9):1} {'':9} {min(count or 0, 99999) or '':>5}     {arc:>9} "
        f"{fitted(rms if rms is not None and rms < 99 else None, 4, 2, 'rms')} {perturbers:7} {_COMPUTER:16}"
        f"{_title_columns(mpc.title_of(orbit, 28))}{last_date:8}"
    )


def _packed_or_short(name: str) -> str:
    packed = designations.pack(name) or name
    if len(packed) <= 7 and re.fullmatch(r"[!-~]+", packed):
        return packed
    return (
        re.sub(r"[^A-Za-z0-9]", "", name)[:6] + "*"
    )  # the star keeps it from reading as a packed designation


def _title_columns(title: str) -> str:
    """The MPC lines up the closing brackets of numbers, and starts other names where a numbered one's name does."""
    indent = 7 - title.index(")") if re.match(r"\(\d+\)", title) else 9
    return (" " * min(indent, 28 - len(title)) + title).ljust(28)


def _arc(orbit: Orbit) -> tuple[str, str]:
    """The span of the observations used, and the date of the last."""
    if not orbit.residuals or not orbit.residuals.n_used:
        return "", ""
    times = orbit.residuals.mjd_utc[orbit.residuals.used]
    first, last = (
        mpc.calendar_date(mjd // 1 + MJD_ZERO, 0, "arc") for mjd in (times.min(), times.max())
    )
    days = float(times.max() - times.min())
    return f"{days:.0f} days" if days < YEAR_DAYS else f"{first[0]}-{last[0]}", _compact(*last)


def _compact(year: int, month: int, day: float) -> str:
    return f"{year}{month:02d}{day:02.0f}"


def comet_line(orbit: Orbit, conic: Conic, notes: Notes) -> str:
    """For an orbit whose epoch is at 0h. A two-body orbit has none written, which marks it as unperturbed."""
    year, month, day = mpc.calendar_date(conic.tp, 4, "perihelion")
    epoch = (
        _compact(*mpc.calendar_date(orbit.epoch_jd_tdb, 0, "epoch"))
        if orbit.forces.model == "n-body"
        else ""
    )
    light = orbit.photometry
    slope = light and mpc.comet_slope(light, notes)
    return (
        f"{_comet_columns(orbit.id)}  {year} {month:02d} {day:7.4f} {fitted(conic.q, 9, 6, 'q')}  "
        f"{fitted(conic.e, 8, 6, 'e')}  {'  '.join(angle_text(x, 8, 4) for x in (conic.peri, conic.node, conic.i))}  "
        f"{epoch:8}  {fitted(light and light.absolute, 4, 1, 'magnitude')} {fitted(slope, 4, 1, 'slope')}  "
        f"{mpc.title_of(orbit, 55):56} orbitfit"
    )


def _comet_columns(name: str) -> str:
    """Columns 1-12, which have no room for an asteroid's number."""
    if not designations.is_number(name):
        return designations.pack_columns("", name, "")
    return designations.pack_columns(
        name if is_comet_name(name) or name.endswith("I") else "", "", ""
    )
