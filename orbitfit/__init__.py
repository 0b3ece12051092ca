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
from orbitfit.notes import Note
from orbitfit.version import __version__ as __version__

if TYPE_CHECKING:
    from orbitfit.api.compare import compare, compare_all
    from orbitfit.api.convert import convert, write_observations, write_orbits
    from orbitfit.api.determine import determine, determine_all
    from orbitfit.api.ephem import ephemeris, ephemeris_all, objects_in_field, plot_track, vectors
    from orbitfit.api.evolve import evolve, evolve_all
    from orbitfit.api.fetch import fetch_observations, fetch_orbit
    from orbitfit.api.identify import identify, identify_all
    from orbitfit.api.inputs import read_observations
    from orbitfit.api.link import link, link_all
    from orbitfit.api.orbit import Orbit, make_orbit, read_orbits
    from orbitfit.api.residuals import residuals, residuals_all
    from orbitfit.api.risk import risk, risk_all
    from orbitfit.api.runs import Run
    from orbitfit.api.show import plot, show, to_text
    from orbitfit.api.solve import (
        solve_four_directions,
        solve_range_rates,
        solve_ranges,
        solve_state,
        solve_three_positions,
        solve_two_positions,
    )
    from orbitfit.api.tables import to_table
    from orbitfit.observations import Observations
    from orbitfit.orbit import Failure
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
    "Run",
    "ServiceError",
    "compare",
    "compare_all",
    "convert",
    "determine",
    "determine_all",
    "ephemeris",
    "ephemeris_all",
    "evolve",
    "evolve_all",
    "fetch_observations",
    "fetch_orbit",
    "identify",
    "identify_all",
    "link",
    "link_all",
    "make_orbit",
    "objects_in_field",
    "plot",
    "plot_track",
    "read_observations",
    "read_orbits",
    "residuals",
    "residuals_all",
    "risk",
    "risk_all",
    "show",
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
    "api.compare": ("compare", "compare_all"),
    "api.convert": ("convert", "write_observations", "write_orbits"),
    "api.determine": ("determine", "determine_all"),
    "api.ephem": ("ephemeris", "ephemeris_all", "objects_in_field", "plot_track", "vectors"),
    "api.evolve": ("evolve", "evolve_all"),
    "api.fetch": ("fetch_observations", "fetch_orbit"),
    "api.identify": ("identify", "identify_all"),
    "api.inputs": ("read_observations",),
    "api.link": ("link", "link_all"),
    "api.orbit": ("Orbit", "make_orbit", "read_orbits"),
    "api.residuals": ("residuals", "residuals_all"),
    "api.risk": ("risk", "risk_all"),
    "api.runs": ("Run",),
    "api.show": ("plot", "show", "to_text"),
    "api.solve": (
        "solve_four_directions",
        "solve_range_rates",
        "solve_ranges",
        "solve_state",
        "solve_three_positions",
        "solve_two_positions",
    ),
    "api.tables": ("to_table",),
    "observations": ("Observations",),
    "orbit": ("Failure",),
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
