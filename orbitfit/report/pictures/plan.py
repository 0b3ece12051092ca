"""The orbit seen from the north, and a steep one from the side: among the planets, or about the Earth."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import FigureBase
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from orbitfit.arrays import Floats
from orbitfit.constants import EARTH_RADIUS, EARTH_RADIUS_KM
from orbitfit.dynamics import planets
from orbitfit.dynamics.elements import Conic, Line, orientation
from orbitfit.dynamics.sample_statistics import quantile_rows
from orbitfit.orbit import Orbit, stored_axes
from orbitfit.report import text
from orbitfit.report.pictures import style

_NEIGHBOURS = {
    "sun": ("mercury", "venus", "earth", "mars", "jupiter", "saturn", "uranus", "neptune"),
    "earth": ("moon",),
}
_SAMPLES_DRAWN = 40
_POINTS = 721
_STEEP = 30  # degrees to the reference plane


def draw_plan(panel: FigureBase, orbit: Orbit) -> None:
    axes, about_sun = panel.subplots(), orbit.forces.center == "sun"
    scale, unit = style.LENGTH_UNITS[orbit.forces.center]
    neighbours, others = _neighbours(orbit), _other_states(orbit)
    half = _half_width(orbit, others, neighbours)
    reach = 4 * half  # a steep orbit is far from the centre before it leaves the frame

    _draw_center(axes, about_sun, half)
    for name, state in neighbours.items():
        path = scale * _path(orbit, state, math.inf)
        _draw_neighbour(axes, name, scale * state[:3], path, scale * half, scale * orbit.state[:3])
    if len(others):
        paths = [scale * _path(orbit, state, reach)[:, :2] for state in others]
        faint = 0.3 if len(others) > 5 else 0.8
        axes.add_collection(LineCollection(paths, color=style.VERMILION, lw=0.6, alpha=faint))
        axes.plot([], [], color=style.VERMILION, lw=0.8, label="others that fit")
    _draw_path(
        axes, scale * _path(orbit, orbit.state, reach), "ecliptic" if about_sun else "equator"
    )
    _draw_object(axes, orbit.id, scale * orbit.state[:2], orbit.state[3:5], scale * half)

    limits = -scale * half, scale * half
    axes.set(
        xlim=limits,
        ylim=limits,
        aspect="equal",
        xlabel=f"x ({unit}), towards the equinox",
        ylabel=f"y ({unit})",
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(
            MaxNLocator(8 if about_sun else 6, steps=[1, 2, 5, 10], symmetric=True)
        )
        axis.set_major_formatter(StrMethodFormatter("{x:,.9g}"))
    pole = "ecliptic" if about_sun else "equator"
    axes.set_title(f"From north of the {pole}, {text.decimal_date(orbit.epoch_jd_tdb, 1)} TDB")
    style.legend_below(panel, axes, 3)


def is_steep(orbit: Orbit) -> bool:
    return isinstance(orbit.elements, Conic) and _STEEP < orbit.elements.i < 180 - _STEEP


def draw_side(panel: FigureBase, orbit: Orbit) -> None:
    """From within the reference plane, at right angles to the line of nodes, where the orbit looks most open."""
    assert isinstance(orbit.elements, Conic)
    axes, about_sun, neighbours = panel.subplots(), orbit.forces.center == "sun", _neighbours(orbit)
    (scale, unit), plane = (
        style.LENGTH_UNITS[orbit.forces.center],
        "ecliptic" if about_sun else "equator",
    )
    half, node = _half_width(orbit, np.empty((0, 6)), neighbours), math.radians(orbit.elements.node)
    # The third axis repeats the height, by which the path is dashed.
    view = np.array([[math.cos(node), math.sin(node), 0], [0, 0, 1], [0, 0, 1]]).T
    _draw_center(axes, about_sun, half)
    place, velocity = orbit.state.reshape(2, 3) @ view
    for name, state in neighbours.items():
        path = scale * _path(orbit, state, math.inf) @ view
        if half / 40 < math.hypot(*state[:3]) < 1.4 * half:
            color = style.GREEN if name == "earth" else style.GREY
            axes.plot(path[:, 0], path[:, 1], color=color, lw=0.7, zorder=1)
            label = "Earth" if name == "earth" else "other planets" if about_sun else "Moon"
            axes.plot(*(scale * state[:3] @ view)[:2], "o", color=color, ms=4, mew=0, label=label)
    _draw_path(axes, scale * _path(orbit, orbit.state, 4 * half) @ view, plane)
    _draw_object(axes, orbit.id, scale * place[:2], velocity[:2], scale * half)
    limits = -scale * half, scale * half
    axes.set(
        xlim=limits,
        ylim=limits,
        aspect="equal",
        title=f"From the side, in the plane of the {plane}",
    )
    axes.set(xlabel=f"towards the ascending node ({unit})", ylabel=f"z ({unit})")
    style.legend_below(panel, axes, 3)


def _draw_center(axes: Axes, about_sun: bool, half: float) -> None:
    if about_sun:
        axes.plot(
            0,
            0,
            "o",
            color=style.ORANGE,
            mec=style.INK,
            mew=0.4,
            ms=7 if half < 15 else 4,
            label="Sun",
        )
    else:
        axes.add_patch(
            Circle((0, 0), EARTH_RADIUS_KM, color=style.SKY, alpha=0.5, lw=0, label="Earth")
        )


def _neighbours(orbit: Orbit) -> dict[str, Floats]:
    """The states of the planets, or of the Moon, in the orbit's axes. There are none outside the ephemeris."""
    if not planets.FIRST_MJD < orbit.epoch_mjd < planets.LAST_MJD:
        return {}
    epoch = np.array([orbit.epoch_mjd])
    center = planets.planet_states(orbit.forces.center_body, epoch)[0]
    return {
        name: stored_axes(
            planets.planet_states(planets.NAMES.index(name), epoch)[0] - center, orbit.forces
        )
        for name in _NEIGHBOURS[orbit.forces.center]
    }


def _other_states(orbit: Orbit) -> Floats:
    """Samples drawn by their weights, or else the alternatives."""
    if (samples := orbit.samples) is None:
        return np.reshape([other.state for other in orbit.alternatives], (-1, 6))
    levels = (np.arange(_SAMPLES_DRAWN) + 0.5) / _SAMPLES_DRAWN
    return samples.states[np.unique(quantile_rows(samples.distances, samples.weights, levels))]


def _extent(orbit: Orbit, state: Floats) -> float:
    """The whole of an ellipse, unless that would shrink the part where the object is to a dot."""
    r, conic = math.hypot(*state[:3]), orbit.elements_of(state)
    if isinstance(conic, Line):
        return 1.3 * r
    farthest = conic.a * (1 + conic.e) if conic.a and conic.a > 0 else math.inf
    return farthest if farthest < 12 * r else max(1.4 * r, 3 * conic.q)


def _half_width(orbit: Orbit, others: Floats, neighbours: dict[str, Floats]) -> float:
    needed = max(
        _extent(orbit, orbit.state), 1.0 if orbit.forces.center == "sun" else 1.3 * EARTH_RADIUS
    )
    if len(others):
        needed = max(needed, float(np.quantile([_extent(orbit, state) for state in others], 0.6)))
    # The next planet out gives the scale, if it is not much farther.
    distances = (_extent(orbit, state) for state in neighbours.values())
    return 1.12 * min((r for r in distances if needed <= r < 1.7 * needed), default=needed)


def _path(orbit: Orbit, state: Floats, reach: float) -> Floats:
    """Points (n, 3) on the osculating orbit, out to `reach` from the centre. Those below the surface are NaN."""
    elements = orbit.elements_of(state)
    if isinstance(elements, Conic):
        points = _conic_points(elements, reach)
    else:
        top = min(-orbit.forces.mu / elements.energy, reach) if elements.energy < 0 else reach
        points = np.linspace(0, top, _POINTS)[:, None] * state[:3] / elements.r
    points[np.linalg.norm(points, axis=1) < orbit.forces.surface] = math.nan
    return points


def _conic_points(conic: Conic, reach: float) -> Floats:
    """By depth behind the pericentre, along the axis: one formula serves every conic, however narrow."""
    inverse_a = 1 / conic.a if conic.a else 0.0
    deepest = min(
        2 / inverse_a if inverse_a > 0 else math.inf, max(reach - conic.q, 0) / max(conic.e, 1e-12)
    )
    turn = np.linspace(-math.pi, math.pi, _POINTS)
    depth = deepest * np.sin(turn / 2) ** 2
    across = np.sign(turn) * np.sqrt(
        conic.q * (1 + conic.e) * depth * np.maximum(2 - depth * inverse_a, 0)
    )
    towards, ahead = orientation(conic.i, conic.node, conic.peri)
    return np.outer(conic.q - depth, towards) + np.outer(across, ahead)


def _draw_neighbour(
    axes: Axes, name: str, position: Floats, path: Floats, half: float, avoid: Floats
) -> None:
    """Its name goes on the outer side, or away from the place to `avoid` if that is near."""
    r = math.hypot(*position)
    if not half / 40 < r < 1.4 * half:
        return
    color = style.GREEN if name == "earth" else style.GREY
    axes.plot(path[:, 0], path[:, 1], color=color, lw=0.7, zorder=1)
    axes.plot(*position[:2], "o", color=color, ms=6 if r > half / 8 else 3, mew=0, gid=name)
    if r > half / 8 and np.abs(position[:2]).max() < 0.97 * half:
        away = (
            position - avoid
            if half / 100 < math.dist(position[:2], avoid[:2]) < half / 5
            else position
        )
        side = (
            -math.copysign(1, position[0])
            if abs(position[0]) > 0.7 * half
            else math.copysign(1, away[0])
        )
        offset, ha = (5 * side, math.copysign(7, away[1])), "left" if side > 0 else "right"
        place = position[0], position[1]
        axes.annotate(
            name.title(),
            place,
            offset,
            textcoords="offset points",
            ha=ha,
            va="center",
            size=8,
            zorder=6,
        )


def _draw_path(axes: Axes, points: Floats, plane: str) -> None:
    below = points[:, 2] < -1e-9 * np.linalg.norm(points, axis=1)
    for part, dashes, label in (
        (~below, "-", f"north of the {plane}"),
        (below, "--", f"south of the {plane}"),
    ):
        if (part & np.isfinite(points[:, 0])).any():
            joined = part | np.append(False, part[:-1])
            x, y = np.where(joined, points.T[:2], math.nan)
            axes.plot(
                x,
                y,
                dashes,
                color=style.BLUE,
                lw=1.6 if dashes == "-" else 1.1,
                label=label,
                zorder=3,
            )


def _draw_object(axes: Axes, name: str, place: Floats, velocity: Floats, half: float) -> None:
    label = style.name_label(name, 20)
    axes.plot(*place, "D", color=style.BLUE, mec="white", mew=0.6, ms=6, zorder=5, label=label)
    if speed := math.hypot(*velocity):
        tip = place + 0.14 * half * velocity / speed
        arrow = {"arrowstyle": "-|>", "color": style.INK, "lw": 0.8, "shrinkA": 3, "shrinkB": 0}
        axes.annotate("", tuple(tip), tuple(place), arrowprops=arrow, zorder=4).set_in_layout(False)
