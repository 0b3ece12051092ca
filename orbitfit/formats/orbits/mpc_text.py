"""Dates, numbers and names as the Minor Planet Center's text formats have them.

XEphem's format is derived from those, and shares these. Their times are in TT, which is taken as
TDB: the two differ by under 2 ms.
"""

import datetime
import math
import re
import unicodedata
from typing import NamedTuple

from orbitfit.constants import GAUSS_K, MJD_ZERO
from orbitfit.errors import InputError
from orbitfit.formats import designations
from orbitfit.formats.orbits.fields import to_float
from orbitfit.formats.table.write import CannotHold
from orbitfit.kinds import Status
from orbitfit.notes import Notes
from orbitfit.orbit import Orbit
from orbitfit.orbit_parts import Photometry
from orbitfit.results import Record

_JD_OF_ORDINAL_ZERO = 1721424.5  # Python's dates count their days from here
_JD_OF_JULIAN_MARCH_ZERO = 1721116.5  # "March 0" of the year 0 in the Julian calendar
_FIRST_GREGORIAN = (1582, 10, 15)
_FIRST_ORDINAL = datetime.date(*_FIRST_GREGORIAN).toordinal()
_LAST_ORDINAL = datetime.date.max.toordinal()

# These formats write a comet's magnitude as g + 5 log(delta) + 2.5 n log(r), so our K1 is 2.5 n.
_K1_PER_N = 2.5


# Dates


class Date(NamedTuple):
    """A date in the Gregorian calendar, with the time as a fraction of the day."""

    year: int
    month: int
    day: float


def julian_date(year: int, month: int, day: float, notes: Notes) -> float:
    """The Julian date of a calendar date, which is in the Julian calendar if that was in use."""
    if (year, month, day) < _FIRST_GREGORIAN and 1 <= month <= 12 and 1 <= day < 32:
        notes.assumed("dates before 1582 October 15 are read in the Julian calendar")
        # Counting from March puts the leap day last.
        # Four years have 1461 days, and five months 153.
        years, months = divmod(12 * year + month - 3, 12)
        whole_days = 1461 * years // 4 + (153 * months + 2) // 5
        return whole_days + day + _JD_OF_JULIAN_MARCH_ZERO
    try:
        return datetime.date(year, month, int(day)).toordinal() + day % 1 + _JD_OF_ORDINAL_ZERO
    except (ValueError, OverflowError):
        raise InputError(f"there is no date {year}-{month:02d}-{day:g}") from None


def calendar_date(jd: float, decimals: int, what: str) -> Date:
    """The date of `what`, rounded first to so many decimals of a day, so that no day 32 appears."""
    days = round(jd - _JD_OF_ORDINAL_ZERO, decimals)
    if not _FIRST_ORDINAL <= days < _LAST_ORDINAL:
        raise CannotHold(f"its {what} is outside the years 1583 to 9999")
    date = datetime.date.fromordinal(int(days))
    return Date(date.year, date.month, date.day + days % 1)


# Numbers


def daily_motion(a: float) -> float:
    """The mean motion n, in degrees a day, for a semi-major axis in au."""
    return math.degrees(GAUSS_K) / (a * math.sqrt(a))


def check_daily_motion(n: float, a: float) -> None:
    """Raise InputError unless n goes with a. They say the same thing, so a damaged digit shows."""
    if not (1e-6 < a < 1e9 and math.isclose(n, daily_motion(a), rel_tol=1e-3, abs_tol=1e-6)):
        raise InputError(
            f"the daily motion {n:g} does not go with a = {a:g}; copy the elements again"
        )


def number_in(field: str, what: str) -> float | None:
    """The number in a field, or None if it is blank."""
    if not field.strip():
        return None
    value = to_float(field)
    if not math.isfinite(value):
        raise InputError(f"{what} is {field.strip()!r}, which is not a number")
    return value


def number_text(value: float | None, width: int, decimals: int, what: str) -> str:
    """A number in exactly so many columns, or blanks for None.

    A large value gives up its decimals, all but one, to stay within them.
    """
    if value is None:
        return " " * width
    for kept in range(decimals, 0, -1):
        text = f"{value:z{width}.{kept}f}"
        if len(text) == width:
            return text
    raise CannotHold(f"its {what} of {value:g} is too large for the columns")


def angle_text(degrees: float, width: int, decimals: int) -> str:
    """An angle from 0 up to 360 degrees. It is rounded first, so that 360 never appears."""
    return f"{round(degrees, decimals) % 360:{width}.{decimals}f}"


# Names


def title_of(orbit: Orbit, width: int) -> str:
    """An object's readable name, in plain ASCII, such that `designation_in` finds its id again."""
    is_numbered = orbit.id.isdecimal() and designations.pack(orbit.id)
    title = f"({orbit.id})" if is_numbered else orbit.id
    name = orbit.extra.get("name")
    if isinstance(name, str):
        if is_numbered:
            name = re.sub(r"^(\d+) ", r"(\1) ", name)  # JPL's "433 Eros" is the MPC's "(433) Eros"
        if len(name) > width:
            name = name.rpartition(" (")[0]
        if designations.designation_in(name) == orbit.id:
            title = name
    return _in_ascii(title)[:width].rstrip() or "?"


def _in_ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text)
    without_accents = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[^ -~]", "?", " ".join(without_accents.split()))


# Magnitudes


def comet_photometry(absolute: float, n: float | None) -> Record:
    """The "photometry" of a record, from a comet's absolute magnitude and slope n."""
    return {"M1": absolute, "K1": None if n is None else _K1_PER_N * n}


def comet_slope(photometry: Photometry, notes: Notes) -> float:
    """The slope n with which an object's magnitude is written as a comet's."""
    if photometry.law == "comet":
        return photometry.slope / _K1_PER_N
    notes.not_kept(
        "the comet format has no phase law, "
        "so H is written with the slope 2 of a bare body and G is lost"
    )
    return 2.0


# The fit


class FitFigures(NamedTuple):
    """What the formats say of a fit. Each is None where it is not known."""

    n_used: int | None
    rms: float | None  # arcseconds
    u: int | None  # the MPC's uncertainty parameter


def fit_figures(orbit: Orbit) -> FitFigures:
    """The figures of an orbit's own fit, or else those that were stored with it."""
    stored = orbit.extra
    u = 9 if orbit.status == Status.WEAK else stored.get("U", orbit.uncertainty_parameter)
    if not orbit.residuals:
        return FitFigures(stored.get("n_used", stored.get("n_obs")), stored.get("rms"), u)
    rms = orbit.residuals.rms
    return FitFigures(orbit.residuals.n_used, rms if math.isfinite(rms) else None, u)


class ObservedArc(NamedTuple):
    """The span of the observations that a fit used."""

    first: Date
    last: Date
    days: float


def observed_arc(orbit: Orbit) -> ObservedArc | None:
    """The span of an orbit's observations, in whole UTC dates, if it has their residuals."""
    if not orbit.residuals or not orbit.residuals.n_used:
        return None
    times = orbit.residuals.mjd_utc[orbit.residuals.used]
    return ObservedArc(
        first=calendar_date(math.floor(times.min()) + MJD_ZERO, 0, "arc"),
        last=calendar_date(math.floor(times.max()) + MJD_ZERO, 0, "arc"),
        days=float(times.max() - times.min()),
    )
