"""What a user can say about input that does not say it itself."""

from dataclasses import dataclass
from pathlib import Path

from orbitfit.errors import InputError
from orbitfit.kinds import TIME_SCALES

DATE_ORDERS = ("dmy", "mdy")
RA_UNITS = ("degrees", "hours")


@dataclass(frozen=True, slots=True)
class ReadOptions:
    time_scale: str = "utc"
    site: str | None = (
        None  # an observatory code or "LON,LAT,ALT"; without one, the geocentre and a notice
    )
    columns: tuple[str, ...] = ()  # names for a table's leading columns
    merge: bool = False  # all rows are one object
    objects: tuple[str, ...] = ()  # keep only these
    equinox: str = "J2000"
    observatories: Path | None = None  # the user's own observatory codes
    strict: bool = False  # a skipped record is an error
    date_order: str | None = None  # of dates such as 03/04/2025
    ra_unit: str | None = None
    debias: Path | None = None  # JPL's table of star-catalogue biases

    def __post_init__(self) -> None:
        for name, value, allowed in (
            ("time scale", self.time_scale, TIME_SCALES),
            ("date order", self.date_order or DATE_ORDERS[0], DATE_ORDERS),
            ("RA unit", self.ra_unit or RA_UNITS[0], RA_UNITS),
        ):
            if value not in allowed:
                raise InputError(f"unknown {name} {value!r}; use one of {', '.join(allowed)}")
