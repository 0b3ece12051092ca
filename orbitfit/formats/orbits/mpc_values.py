"""What the Minor Planet Center's text formats share: dates, names and numbers. Their TT is taken as TDB."""

import datetime
import math
import re
import unicodedata

from orbitfit.constants import GAUSS_K
from orbitfit.errors import InputError
from orbitfit.formats import designations
from orbitfit.formats.orbits.fields import to_float
from orbitfit.formats.table.write import CannotHold
from orbitfit.kinds import Status
from orbitfit.notes import Notes
from orbitfit.orbit import Orbit
from orbitfit.orbit_parts import Photometry

_JD_OF_ORDINAL_ZERO = 1721424.5
_FIRST_GREGORIAN = (1582, 10, 15)


def julian_date(year: int, month: int, day: float, notes: Notes) -> float:
    if (year, month, day) < _FIRST_GREGORIAN and 1 <= month <= 12 and 1 <= day < 32:
        notes.assumed("dates before 1582 October 15 are read in the Julian calendar")
        years, months = divmod(
            12 * year + month - 3, 12
        )  # counted from March, which puts the leap day last
        return 1461 * years // 4 + (153 * months + 2) // 5 + day + 1721116.5
    try:
        return datetime.date(year, month, int(day)).toordinal() + day % 1 + _JD_OF_ORDINAL_ZERO
    except (ValueError, OverflowError):
        raise InputError(f"there is no date {year}-{month:02d}-{day:g}") from None


def calendar_date(jd: float, decimals: int, what: str) -> tuple[int, int, float]:
    """Year, month and day. It is rounded first, so that no day 32 appears."""
    days = round(jd - _JD_OF_ORDINAL_ZERO, decimals)
    if not datetime.date(*_FIRST_GREGORIAN).toordinal() <= days < datetime.date.max.toordinal():
        raise CannotHold(f"its {what} is outside the years 1583 to 9999")
    date = datetime.date.fromordinal(int(days))
    return date.year, date.month, date.day + days % 1


def daily_motion(a: float) -> float:
    """In degrees."""
    return math.degrees(GAUSS_K) / (a * math.sqrt(a))


def check_daily_motion(n: float, a: float) -> None:
    """The two say the same thing, so a damaged digit shows."""
    if not (1e-6 < a < 1e9 and math.isclose(n, daily_motion(a), rel_tol=1e-3, abs_tol=1e-6)):
        raise InputError(
            f"the daily motion {n:g} does not go with a = {a:g}; copy the elements again"
        )


def number_in(field: str, what: str) -> float | None:
    """None for a blank field."""
    if not field.strip():
        return None
    if not math.isfinite(value := to_float(field)):
        raise InputError(f"{what} is {field.strip()!r}, which is not a number")
    return value


def fitted(value: float | None, width: int, decimals: int, what: str) -> str:
    """Decimals give way to keep a large value within its columns."""
    if value is None:
        return " " * width
    for kept in range(decimals, min(decimals, 1) - 1, -1):
        if len(text := f"{value:z{width}.{kept}f}") == width:
            return text
    raise CannotHold(f"its {what} of {value:g} is too large for the columns")


def angle_text(degrees: float, width: int, decimals: int) -> str:
    return f"{round(degrees, decimals) % 360:{width}.{decimals}f}"


def title_of(orbit: Orbit, width: int) -> str:
    """The readable name, in plain ASCII, such that `designation_in` finds the id again."""
    is_numbered = orbit.id.isdecimal() and designations.pack(orbit.id)
    title, name = f"({orbit.id})" if is_numbered else orbit.id, orbit.extra.get("name")
    if isinstance(name, str):
        name = re.sub(r"^(\d+) ", r"(\1) ", name) if is_numbered else name
        name = name if len(name) <= width else name.rpartition(" (")[0]
        title = name if designations.designation_in(name) == orbit.id else title
    letters = (
        letter
        for letter in unicodedata.normalize("NFKD", title)
        if not unicodedata.combining(letter)
    )
    return re.sub(r"[^ -~]", "?", " ".join("".join(letters).split()))[:width].rstrip() or "?"


def comet_slope(light: Photometry, notes: Notes) -> float:
    """The n of m = g + 5 log(delta) + 2.5 n log(r)."""
    if light.law == "comet":
        return light.slope / 2.5
    notes.assumed(
        "the comet format has no phase law, so H is written with the slope 2 of a bare body and G is lost"
    )
    return 2.0


def fit_figures(orbit: Orbit) -> tuple[int | None, float | None, int | None]:
    """The number of observations used, their RMS and the MPC's U, where they are known."""
    stored, residuals = orbit.extra, orbit.residuals
    u = 9 if orbit.status == Status.WEAK else stored.get("U", orbit.uncertainty_parameter)
    if residuals:
        return residuals.n_used, residuals.rms if math.isfinite(residuals.rms) else None, u
    return stored.get("n_used", stored.get("n_obs")), stored.get("rms"), u
