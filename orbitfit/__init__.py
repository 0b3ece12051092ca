"""Orbits, residuals and ephemerides of asteroids and comets from their observations.

The names in `__all__` are the public interface. They load on first use, which keeps the command's start quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from orbitfit.errors import InputError, NoOrbitError, OrbitfitError, OrbitfitWarning, PropagationError
from orbitfit.version import __version__ as __version__

if TYPE_CHECKING:
    from orbitfit.api import (
        determine,
        determine_all,
        ephemeris,
        make_orbit,
        read_observations,
        read_orbits,
        residuals,
        write_orbits,
    )
    from orbitfit.observations import Observations
    from orbitfit.orbit import Failure, Orbit

__all__ = [
    "Failure",
    "InputError",
    "NoOrbitError",
    "Observations",
    "Orbit",
    "OrbitfitError",
    "OrbitfitWarning",
    "PropagationError",
    "determine",
    "determine_all",
    "ephemeris",
    "make_orbit",
    "read_observations",
    "read_orbits",
    "residuals",
    "write_orbits",
]
_HOMES = {"Observations": "observations", "Orbit": "orbit", "Failure": "orbit"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'orbitfit' has no attribute {name!r}")
        return getattr(importlib.import_module(f"orbitfit.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
