"""The picture of one orbit: which panels it has, and how they are laid out."""

import math
from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure, FigureBase

from orbitfit.orbit import Orbit
from orbitfit.report.pictures import style
from orbitfit.report.pictures.population import draw_sample_distances, draw_sample_shapes
from orbitfit.report.pictures.residuals import draw_light_curve, draw_radar, draw_residuals
from orbitfit.report.pictures.views import draw_from_north, draw_from_side, is_steep

# A panel's size, in inches.
_WIDTH = 5.6
_HEIGHT = 5.2
_LOWER_ROW_HEIGHT = 0.75  # relative to the first row's
_TITLE_HEIGHT = 0.3
_MOST_IN_ONE_ROW = 3  # more panels than this are set in pairs


@style.house_style()
def orbit_figure(orbit: Orbit) -> Figure:
    """An orbit beside its residuals.

    Where they apply, there are also the light curve, a side view, the samples and the radar.
    """
    panels = list(_panels(orbit).values())
    columns = len(panels) if len(panels) <= _MOST_IN_ONE_ROW else 2
    rows = math.ceil(len(panels) / columns)
    heights = [_LOWER_ROW_HEIGHT if row else 1 for row in range(rows)]

    figure = Figure(figsize=(_WIDTH * columns, _HEIGHT * sum(heights) + _TITLE_HEIGHT))
    orbit_class = f"  {orbit.orbit_class}" if orbit.samples is None else ""
    name = style.name_label(orbit.id)
    figure.suptitle(f"{name}{orbit_class}  [{style.name_label(orbit.status)}]")
    grid = figure.add_gridspec(rows, columns, height_ratios=heights)
    for index, draw in enumerate(panels):
        draw(figure.add_subfigure(grid[index]))
    return figure


@style.house_style()
def orbit_panels(orbit: Orbit) -> dict[str, Figure]:
    """The same panels as separate figures, which a narrow page can stack, by description."""
    figures = {}
    for index, (description, draw) in enumerate(_panels(orbit).items()):
        height = _HEIGHT if index < 2 else _HEIGHT * _LOWER_ROW_HEIGHT
        figures[description] = Figure(figsize=(_WIDTH, height))
        draw(figures[description])
    return figures


def _panels(orbit: Orbit) -> dict[str, Callable[[FigureBase], None]]:
    """The function that draws each of an orbit's panels, under the panel's description."""
    panels: dict[str, Callable[[FigureBase], None]] = {}
    residuals = orbit.residuals
    if residuals:
        panels["Residuals against time, by station"] = partial(draw_residuals, residuals=residuals)
    panels["The orbit, seen from the north"] = partial(draw_from_north, orbit=orbit)
    if orbit.samples is None:
        if orbit.photometry and residuals and residuals.magnitudes:
            panels["The light curve"] = partial(
                draw_light_curve, photometry=orbit.photometry, residuals=residuals
            )
        if is_steep(orbit):
            panels["The orbit, seen from the side"] = partial(draw_from_side, orbit=orbit)
    else:
        panels["The distances that the data allow"] = partial(draw_sample_distances, orbit=orbit)
        panels["The semi-major axes and eccentricities that the data allow"] = partial(
            draw_sample_shapes, orbit=orbit
        )
    if orbit.radar:
        panels["Radar residuals against time"] = partial(draw_radar, radar=orbit.radar)
    return panels
