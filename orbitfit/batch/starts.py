"""Known orbits for the fits of a run to start from."""

import hashlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Self

from orbitfit.errors import InputError
from orbitfit.fit.options import FitOptions
from orbitfit.formats.orbits.fields import Notify
from orbitfit.formats.orbits.read import read_orbits
from orbitfit.orbit import Failure, Orbit

_EVERY_OBJECT = ""


@dataclass(frozen=True)
class Starts:
    by_id: dict[str, Orbit] = field(default_factory=dict)

    @classmethod
    def read(cls, path: str, names: Collection[str], options: FitOptions, notify: Notify) -> Self:
        return cls.among(read_orbits(path, notify, options.center), names, options, notify, path)

    @classmethod
    def among(
        cls,
        results: Iterable[Orbit | Failure],
        names: Collection[str],
        options: FitOptions,
        notify: Notify,
        source: str = "`start_orbit`",
    ) -> Self:
        """The orbits that have these ids. A lone orbit serves every object, whatever its id."""
        if not options.is_automatic:
            raise InputError(
                "a starting orbit takes the place of a `method`, and is refined by least squares"
            )
        wanted, count, orbit = {}, 0, None
        for result in results:
            if isinstance(result, Orbit):
                orbit, count = result, count + 1
                if orbit.id in names:
                    wanted[orbit.id] = _bare(orbit)
        if orbit and count == 1 and not wanted:
            return cls({_EVERY_OBJECT: _bare(orbit)})
        if missing := len(names) - len(wanted):
            notify(
                f"{source} has no orbit for {missing:,} of {len(names):,} objects; they start afresh"
            )
        return cls(wanted)

    def of(self, name: str) -> Orbit | None:
        return self.by_id.get(name) or self.by_id.get(_EVERY_OBJECT)

    @property
    def digest(self) -> str:
        states = [
            (name, orbit.epoch_jd_tdb, orbit.state.tolist()) for name, orbit in self.by_id.items()
        ]
        return hashlib.sha256(repr(states).encode()).hexdigest()


def _bare(orbit: Orbit) -> Orbit:
    """Only the motion, since every worker gets a copy."""
    return Orbit(orbit.id, orbit.epoch_jd_tdb, orbit.state.copy(), orbit.forces)
