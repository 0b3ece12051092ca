"""Pictures of results, as matplotlib figures, and `render` to turn one into a file's bytes.

matplotlib is optional and slow to load, so each function is imported when it is first used. This
file imports nothing heavy.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from orbitfit.report.pictures.evolution import evolution_figure
    from orbitfit.report.pictures.orbit import orbit_figure, orbit_panels
    from orbitfit.report.pictures.population import population_figure
    from orbitfit.report.pictures.risk import risk_figure
    from orbitfit.report.pictures.style import render
    from orbitfit.report.pictures.track import track_figure

__all__ = [
    "available",
    "evolution_figure",
    "orbit_figure",
    "orbit_panels",
    "population_figure",
    "render",
    "risk_figure",
    "track_figure",
]

HOW_TO_INSTALL = (
    "matplotlib; install it with `pip install matplotlib`, "
    'or `pip install ".[plot]"` in orbitfit\'s folder'
)
_MODULE_OF_FUNCTION = {
    "evolution_figure": "evolution",
    "orbit_figure": "orbit",
    "orbit_panels": "orbit",
    "population_figure": "population",
    "render": "style",
    "risk_figure": "risk",
    "track_figure": "track",
}


def available() -> bool:
    """Whether matplotlib is installed."""
    try:
        importlib.import_module("matplotlib")
    except ImportError:
        return False
    return True


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF_FUNCTION:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if not available():
        raise ImportError(f"pictures need {HOW_TO_INSTALL}")
    module = importlib.import_module(f"{__name__}.{_MODULE_OF_FUNCTION[name]}")
    return getattr(module, name)
