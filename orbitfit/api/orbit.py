"""The Orbit that a user holds, and the functions that make one from a file or from numbers."""

import copy
import html
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import orjson

from orbitfit import orbit as plain
from orbitfit.api.arguments import SiteLike, array_in, in_unit, names_of, require_one_of
from orbitfit.api.destination import user_notes
from orbitfit.api.inputs import AnyTable, each_orbit
from orbitfit.dynamics.sampling import Samples
from orbitfit.errors import InputError
from orbitfit.formats.orbits.records import to_record
from orbitfit.formats.table.write import json_line
from orbitfit.kinds import CENTERS, Center
from orbitfit.orbit import Failure
from orbitfit.orbit_parts import Alternative, Magnitudes, RadarResiduals, Residuals
from orbitfit.results import Record, Result, Rows
from orbitfit.run.output import File, FileName
from orbitfit.times import Moment, Moments, epoch_jd

if TYPE_CHECKING:
    from astropy.table import QTable
    from matplotlib.figure import Figure

    from orbitfit.methods.common import Working

_LEAST_JD = 1e6  # a smaller number is an MJD
_ELEMENT_UNITS = {"a": "au", "q": "au", "i": "deg", "node": "deg", "peri": "deg", "M": "deg"}


@dataclass(frozen=True, eq=False, repr=False)
class Orbit(plain.Orbit, Result):
    """An orbit, with all that is known of how well it is determined. It cannot be changed.

    Its `state` is in au and au/day: heliocentric in ecliptic J2000 axes or, about the Earth,
    geocentric and equatorial. `print` gives its report. Look at its `status`, since a "weak" orbit
    is only one of many that fit.
    """

    working: "Working | None" = None  # a named method's steps, if `explain` asked for them

    @classmethod
    def of(cls, orbit: plain.Orbit, working: "Working | None" = None) -> Self:
        """A copy of any orbit, with arrays that cannot be written to."""
        public = object.__new__(cls)
        # Unlike a call of the class, this keeps the figures that were stored with the orbit.
        vars(public).update({name: _read_only(value) for name, value in vars(orbit).items()})
        if working:
            vars(public)["working"] = working
        return public

    def __str__(self) -> str:
        from orbitfit.api.show import to_text

        return to_text(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    def record(self) -> Record:
        return to_record(self)

    def rows(self, part: str | None = None) -> Rows:
        from orbitfit.api.tables import orbit_rows

        return orbit_rows([self])

    def read_only(self) -> Self:
        """A copy whose arrays cannot be written to, as is every orbit that a function gives."""
        return self.of(self)

    def at_epoch(self, jd_tdb: Moment) -> Self:
        """The same orbit, followed to another epoch with its covariance and alternatives.

        The epoch is a Julian date or any other kind of time, in TDB unless it has its own scale.
        """
        is_julian_date = isinstance(jd_tdb, float) and jd_tdb > _LEAST_JD
        epoch: Any = jd_tdb if is_julian_date else epoch_jd(jd_tdb)
        return self.of(super().at_epoch(epoch))

    def about(self, center: Center) -> Self:
        """The same position and velocity at the epoch, but about the "sun" or the "earth"."""
        from orbitfit.predict.centers import recentered

        require_one_of("center", center, CENTERS)
        return self.of(recentered(self, center, user_notes()))

    def ephemeris(
        self, times: "Moments | None" = None, site: "SiteLike | None" = None, **keywords: Any
    ) -> "QTable":
        """The same as `orbitfit.ephemeris(orbit, ...)`, which lists the keywords."""
        from orbitfit.api.ephem import ephemeris

        return ephemeris(self, times, site, **keywords)

    def plot(self, path: FileName | None = None) -> "Figure":
        """The residuals and the orbit, as a matplotlib Figure. With a `path`, it is also saved."""
        from orbitfit.api.show import plot

        return plot(self, path)


def _read_only(part: Any) -> Any:
    """A copy of any part of an orbit, in which no array can be written to."""
    if isinstance(part, np.ndarray):
        part = part.copy()
        part.flags.writeable = False
    elif isinstance(part, Residuals | RadarResiduals | Samples):
        part = copy.copy(part)
        vars(part).update({name: _read_only(value) for name, value in vars(part).items()})
    elif isinstance(part, Alternative | Magnitudes):
        part = type(part)(*map(_read_only, part))
    elif type(part) is tuple:
        part = tuple(map(_read_only, part))
    return part


def for_user(result: plain.Orbit | Failure, working: "Working | None" = None) -> Orbit | Failure:
    """A result as the public functions give it."""
    return result if isinstance(result, Failure) else Orbit.of(result, working)


def read_orbits(
    path: "File | AnyTable",
    *,
    objects: str | Iterable[str] = (),
    center: Center = "sun",
    strict: bool = False,
) -> list[Orbit | Failure]:
    """The orbits in a file of any format that the commands read, or in a table like `to_table`'s.

    `objects` keeps only those, and `center` is for orbits that name none. A damaged orbit becomes a
    Failure or, with `strict`, an InputError.
    """
    results = each_orbit(path, user_notes(), names_of(objects), center, strict)
    return [for_user(result) for result in results]


def make_orbit(
    epoch: Moment,
    *,
    state: Any = None,
    elements: Mapping[str, Any] | None = None,
    id: str | None = None,
    center: Center = "sun",
    **record: Any,
) -> Orbit:
    """An orbit from a `state` (au and au/day) or from `elements` (au and degrees).

    Any other key of a JSON record may be given too. The numbers may be Quantities, and `tp` any
    kind of time. Times with no scale of their own are in TDB.
    """
    from orbitfit.formats.orbits.stored import from_record

    record["center"] = center
    if id is not None:
        record["id"] = id
    if state is not None:
        record["state"] = _state_numbers(state)
    if elements is not None:
        record["elements"] = {name: _element(name, value) for name, value in elements.items()}
    record = orjson.loads(json_line(record))  # numpy's numbers and arrays become plain ones
    orbit = from_record({"epoch_jd_tdb": epoch_jd(epoch), **record}, user_notes(), "orbit", center)
    if isinstance(orbit, Failure):
        raise InputError("a failed record is not an orbit")
    return Orbit.of(orbit)


def _state_numbers(state: Any) -> list[float]:
    """Six plain numbers, or Quantities of which the first half are lengths and the rest speeds."""
    has_units = isinstance(state, list | tuple) and any(hasattr(part, "unit") for part in state)
    half = len(state) // 2 if has_units else 0
    position = array_in(state[:half], "au", "position")
    rest = array_in(state[half:], "au/day", "state")
    return [*position.ravel().tolist(), *rest.ravel().tolist()]


def _element(name: str, value: Any) -> Any:
    if name == "tp" and not isinstance(value, float | int | None):
        return epoch_jd(value)
    if hasattr(value, "unit"):
        return in_unit(value, _ELEMENT_UNITS.get(name, ""), name)
    return value
