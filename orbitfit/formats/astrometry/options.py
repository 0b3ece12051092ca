"""What a user can say about input that does not say it itself. This file imports nothing heavy."""

from dataclasses import dataclass
from pathlib import Path

from orbitfit.errors import InputError
from orbitfit.kinds import TIME_SCALES

DATE_ORDERS = ("dmy", "mdy")
RA_UNITS = ("degrees", "hours")


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """The options for reading observations. What a file states for itself overrules them."""

    time_scale: str = "utc"
    site: str | None = None  # an observatory code or "LON,LAT,ALT"; without one, the geocentre
    columns: tuple[str, ...] = ()  # names for a table's leading columns
    merge: bool = False  # all rows are of one object
    objects: tuple[str, ...] = ()  # keep only these
    equinox: str = "J2000"
    observatories: Path | None = None  # the user's own observatory codes
    strict: bool = False  # a skipped record is an error
    date_order: str | None = None  # of dates such as 03/04/2025
    ra_unit: str | None = None
    debias: Path | None = None  # JPL's table of star-catalogue biases

    def __post_init__(self) -> None:
        _require_one_of("time scale", self.time_scale, TIME_SCALES)
        if self.date_order:
            _require_one_of("date order", self.date_order, DATE_ORDERS)
        if self.ra_unit:
            _require_one_of("RA unit", self.ra_unit, RA_UNITS)


def _require_one_of(what: str, value: str, allowed: tuple[str, ...]) -> None:
    if value not in allowed:
        raise InputError(f"unknown {what} {value!r}; use one of {', '.join(allowed)}")
