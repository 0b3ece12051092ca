"""Orbits, residuals and ephemerides of asteroids and comets from their observations.

The names in `__all__` are the public interface. They load on first use, which keeps the command's start quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from orbitfit.errors import (
    InputError,
    NoOrbitError,
    OrbitfitError,
    OrbitfitWarning,
    PropagationError,
    ServiceError,
)
from orbitfit.version import __version__ as __version__

if TYPE_CHECKING:
    from orbitfit.api.comparing import compare
    from orbitfit.api.fetching import fetch_observations, fetch_orbit
    from orbitfit.api.files import (
        make_orbit,
        read_observations,
        read_orbits,
        write_observations,
        write_orbits,
    )
    from orbitfit.api.fitting import determine, determine_all
    from orbitfit.api.following import evolve, risk
    from orbitfit.api.predicting import ephemeris, residuals, vectors
    from orbitfit.api.showing import plot, plot_track, to_text
    from orbitfit.api.solvers import (
        solve_four_directions,
        solve_range_rates,
        solve_ranges,
        solve_state,
        solve_three_positions,
        solve_two_positions,
    )
    from orbitfit.api.surveys import identify, link, objects_in_field
    from orbitfit.api.tables import to_table
    from orbitfit.notes import Note
    from orbitfit.observations import Observations
    from orbitfit.orbit import Failure, Orbit
    from orbitfit.predict.differences import OrbitDifference
    from orbitfit.predict.evolution import Evolution
    from orbitfit.predict.risk import Risk

__all__ = [
    "Evolution",
    "Failure",
    "InputError",
    "NoOrbitError",
    "Note",
    "Observations",
    "Orbit",
    "OrbitDifference",
    "OrbitfitError",
    "OrbitfitWarning",
    "PropagationError",
    "Risk",
    "ServiceError",
    "compare",
    "determine",
    "determine_all",
    "ephemeris",
    "evolve",
    "fetch_observations",
    "fetch_orbit",
    "identify",
    "link",
    "make_orbit",
    "objects_in_field",
    "plot",
    "plot_track",
    "read_observations",
    "read_orbits",
    "residuals",
    "risk",
    "solve_four_directions",
    "solve_range_rates",
    "solve_ranges",
    "solve_state",
    "solve_three_positions",
    "solve_two_positions",
    "to_table",
    "to_text",
    "vectors",
    "write_observations",
    "write_orbits",
]
_HOMES = {
    "api.comparing": ("compare",),
    "api.fetching": ("fetch_observations", "fetch_orbit"),
    "api.files": (
        "make_orbit",
        "read_observations",
        "read_orbits",
        "write_observations",
        "write_orbits",
    ),
    "api.fitting": ("determine", "determine_all"),
    "api.following": ("evolve", "risk"),
    "api.predicting": ("ephemeris", "residuals", "vectors"),
    "api.showing": ("plot", "plot_track", "to_text"),
    "api.solvers": (
        "solve_four_directions",
        "solve_range_rates",
        "solve_ranges",
        "solve_state",
        "solve_three_positions",
        "solve_two_positions",
    ),
    "api.surveys": ("identify", "link", "objects_in_field"),
    "api.tables": ("to_table",),
    "observations": ("Observations",),
    "notes": ("Note",),
    "orbit": ("Failure", "Orbit"),
    "predict.differences": ("OrbitDifference",),
    "predict.evolution": ("Evolution",),
    "predict.risk": ("Risk",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"orbitfit.{home}"), name)
        raise AttributeError(f"module 'orbitfit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
