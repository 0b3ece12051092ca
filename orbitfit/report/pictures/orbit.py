"""One orbit's picture, whole or panel by panel."""

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure, FigureBase

from orbitfit.orbit import Orbit
from orbitfit.report.pictures import style
from orbitfit.report.pictures.light_curve import draw_light_curve
from orbitfit.report.pictures.plan import draw_plan, draw_side, is_steep
from orbitfit.report.pictures.radar import draw_radar
from orbitfit.report.pictures.residuals import draw_residuals
from orbitfit.report.pictures.samples import draw_distances, draw_shapes

_WIDTH, _HEIGHT = 5.6, 5.2  # of a panel, in inches


def _panels(orbit: Orbit) -> dict[str, Callable[[FigureBase], None]]:
    """What there is to draw, each under its description."""
    panels: dict[str, Callable[[FigureBase], None]] = {}
    if orbit.residuals:
        panels["Residuals against time, by station"] = partial(
            draw_residuals, residuals=orbit.residuals
        )
    panels["The orbit, seen from the north"] = partial(draw_plan, orbit=orbit)
    if orbit.samples is None:
        light = orbit.residuals and orbit.residuals.magnitudes
        if orbit.photometry and orbit.residuals and light:
            shown = orbit.photometry, orbit.residuals, light
            panels["The light curve"] = lambda panel: draw_light_curve(panel, *shown)
        if is_steep(orbit):
            panels["The orbit, seen from the side"] = partial(draw_side, orbit=orbit)
    else:
        panels["The distances that the data allow"] = partial(draw_distances, orbit=orbit)
        panels["The semi-major axes and eccentricities that the data allow"] = partial(
            draw_shapes, orbit=orbit
        )
    if orbit.radar:
        panels["Radar residuals against time"] = partial(draw_radar, radar=orbit.radar)
    return panels


@style.house_style()
def orbit_figure(orbit: Orbit) -> Figure:
    """The residuals beside the orbit and, where they apply, the light curve, a side view, the samples and the radar."""
    panels = list(_panels(orbit).values())
    heights, columns = (
        ([1] + [0.75] * ((len(panels) - 1) // 2), 2) if len(panels) > 3 else ([1], len(panels))
    )
    figure = Figure(figsize=(_WIDTH * columns, _HEIGHT * sum(heights) + 0.3))
    kind = f"  {orbit.orbit_class}" * (orbit.samples is None)
    figure.suptitle(f"{style.name_label(orbit.id)}{kind}  [{style.name_label(orbit.status)}]")
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    for index, draw in enumerate(panels):
        draw(figure.add_subfigure(grid[index]))
    return figure


@style.house_style()
def orbit_panels(orbit: Orbit) -> dict[str, Figure]:
    """The same panels as figures of their own, which a narrow page can stack, each under its description."""
    figures = {}
    for index, (description, draw) in enumerate(_panels(orbit).items()):
        figures[description] = Figure(figsize=(_WIDTH, _HEIGHT * (1 if index < 2 else 0.75)))
        draw(figures[description])
    return figures
