"""An orbit in space, among the planets or about the Earth: from the north, and from the side.

Every path is an osculating orbit at the epoch. Lengths are worked out in au, and converted to the
chart's unit only to be drawn. `half_width` is from a chart's centre to its edge.
"""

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

# Both are by the body that the orbit is about.
_NEIGHBOURS = {
    "sun": ("mercury", "venus", "earth", "mars", "jupiter", "saturn", "uranus", "neptune"),
    "earth": ("moon",),
}
_REFERENCE_PLANES = {"sun": "ecliptic", "earth": "equator"}

_SAMPLES_DRAWN = 40
_POINTS_ON_A_PATH = 721
_STEEP_INCLINATION = 30  # degrees; a view from the north foreshortens a steeper orbit badly
_REACH = 4  # half-widths: a steep orbit is far from the centre before it leaves the frame


# The two views


def draw_from_north(panel: FigureBase, orbit: Orbit) -> None:
    """Draw an orbit on its reference plane, with the planets and any other orbits that fit."""
    axes = panel.subplots()
    center = orbit.forces.center
    unit = text.LENGTH_UNITS[center]
    scale = unit.per_au
    neighbours = _neighbour_states(orbit)
    others = _other_states(orbit)
    half_width = _half_width(orbit, others, neighbours)
    reach = _REACH * half_width
    edge = scale * half_width
    position = scale * orbit.state[:3]

    _draw_central_body(axes, center, half_width)
    for name, state in neighbours.items():
        if _is_worth_drawing(state, half_width):
            path = scale * _path(orbit, state)
            _draw_neighbour(axes, name, scale * state[:3], path, edge, avoid=position)
    if len(others):
        paths = [scale * _path(orbit, state, reach)[:, :2] for state in others]
        opacity = 0.3 if len(others) > 5 else 0.8
        axes.add_collection(LineCollection(paths, color=style.VERMILION, lw=0.6, alpha=opacity))
        axes.plot([], [], color=style.VERMILION, lw=0.8, label="others that fit")
    _draw_path(axes, scale * _path(orbit, orbit.state, reach), _REFERENCE_PLANES[center])
    _draw_object(axes, orbit.id, position[:2], orbit.state[3:5], edge)

    axes.set(xlim=(-edge, edge), ylim=(-edge, edge), aspect="equal")
    axes.set(xlabel=f"x ({unit.name}), towards the equinox", ylabel=f"y ({unit.name})")
    most_ticks = 8 if center == "sun" else 6  # numbers of km are long
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(most_ticks, steps=[1, 2, 5, 10], symmetric=True))
        axis.set_major_formatter(StrMethodFormatter("{x:,.9g}"))
    date = text.decimal_date(orbit.epoch_jd_tdb, 1)
    axes.set_title(f"From north of the {_REFERENCE_PLANES[center]}, {date} TDB")
    style.legend_below(panel, axes, columns=3)


def is_steep(orbit: Orbit) -> bool:
    """Whether an orbit is inclined enough to need a view from the side."""
    elements = orbit.elements
    if not isinstance(elements, Conic):
        return False
    return _STEEP_INCLINATION < elements.i < 180 - _STEEP_INCLINATION


def draw_from_side(panel: FigureBase, orbit: Orbit) -> None:
    """Draw an orbit as seen from within its reference plane.

    The line of sight is at right angles to the line of nodes, where the orbit looks most open.
    """
    assert isinstance(orbit.elements, Conic)
    axes = panel.subplots()
    center = orbit.forces.center
    unit = text.LENGTH_UNITS[center]
    scale = unit.per_au
    plane = _REFERENCE_PLANES[center]
    neighbours = _neighbour_states(orbit)
    half_width = _half_width(orbit, np.empty((0, 6)), neighbours)
    edge = scale * half_width

    node = math.radians(orbit.elements.node)
    towards_node = [math.cos(node), math.sin(node), 0]
    north = [0, 0, 1]
    # The columns give the chart's x and y, and then the height by which a path is dashed.
    projection = np.array([towards_node, north, north]).T

    _draw_central_body(axes, center, half_width)
    for name, state in neighbours.items():
        if _is_worth_drawing(state, half_width):
            color = _neighbour_color(name)
            path = scale * _path(orbit, state) @ projection
            axes.plot(path[:, 0], path[:, 1], color=color, lw=0.7, zorder=1)
            x, y, _ = scale * state[:3] @ projection
            label = name.title() if name in ("earth", "moon") else "other planets"
            axes.plot(x, y, "o", color=color, ms=4, mew=0, label=label)
    _draw_path(axes, scale * _path(orbit, orbit.state, _REACH * half_width) @ projection, plane)
    position, velocity = orbit.state.reshape(2, 3) @ projection
    _draw_object(axes, orbit.id, scale * position[:2], velocity[:2], edge)

    axes.set(xlim=(-edge, edge), ylim=(-edge, edge), aspect="equal")
    axes.set(xlabel=f"towards the ascending node ({unit.name})", ylabel=f"z ({unit.name})")
    axes.set_title(f"From the side, in the plane of the {plane}")
    style.legend_below(panel, axes, columns=3)


# What a view holds, in au


def _neighbour_states(orbit: Orbit) -> dict[str, Floats]:
    """The states of the planets, or of the Moon, in the orbit's frame.

    There are none at an epoch outside the planetary ephemeris.
    """
    if not planets.FIRST_MJD < orbit.epoch_mjd < planets.LAST_MJD:
        return {}
    epoch = np.array([orbit.epoch_mjd])
    (center_state,) = planets.planet_states(orbit.forces.center_body, epoch)
    states = {}
    for name in _NEIGHBOURS[orbit.forces.center]:
        (state,) = planets.planet_states(planets.NAMES.index(name), epoch)
        states[name] = stored_axes(state - center_state, orbit.forces)
    return states


def _other_states(orbit: Orbit) -> Floats:
    """Other orbits that fit, (n, 6): samples at even steps of probability, or the alternatives."""
    samples = orbit.samples
    if samples is None:
        return np.reshape([other.state for other in orbit.alternatives], (-1, 6))
    levels = (np.arange(_SAMPLES_DRAWN) + 0.5) / _SAMPLES_DRAWN
    rows = quantile_rows(samples.distances, samples.weights, levels)
    return samples.states[np.unique(rows)]


def _half_width(orbit: Orbit, others: Floats, neighbours: dict[str, Floats]) -> float:
    """Enough to hold this orbit, most of the others that fit, and something to give the scale."""
    least = 1.0 if orbit.forces.center == "sun" else 1.3 * EARTH_RADIUS
    needed = max(_extent(orbit, orbit.state), least)
    if len(others):
        extents = [_extent(orbit, state) for state in others]
        needed = max(needed, float(np.quantile(extents, 0.6)))
    # The next planet out is taken in, if it is not much farther.
    planet_extents = (_extent(orbit, state) for state in neighbours.values())
    just_beyond = [extent for extent in planet_extents if needed <= extent < 1.7 * needed]
    return 1.12 * min(just_beyond, default=needed)


def _extent(orbit: Orbit, state: Floats) -> float:
    """How far from the centre to show the path of a state.

    It is the whole of an ellipse, unless that would shrink the part where the object is to a dot.
    """
    r = math.hypot(*state[:3])
    elements = orbit.elements_of(state)
    if isinstance(elements, Line):
        return 1.3 * r
    if elements.a and elements.a > 0:
        apocentre = elements.a * (1 + elements.e)
        if apocentre < 12 * r:
            return apocentre
    return max(1.4 * r, 3 * elements.q)


def _is_worth_drawing(state: Floats, half_width: float) -> bool:
    """Whether a planet's orbit is neither lost in the centre nor beyond the corners."""
    return half_width / 40 < math.hypot(*state[:3]) < 1.4 * half_width


def _path(orbit: Orbit, state: Floats, reach: float = math.inf) -> Floats:
    """Points (n, 3) on the path of a state, out to `reach` from the centre.

    Those inside the central body are NaN.
    """
    elements = orbit.elements_of(state)
    if isinstance(elements, Conic):
        points = _conic_points(elements, reach)
    else:
        farthest = -orbit.forces.mu / elements.energy if elements.energy < 0 else math.inf
        distances = np.linspace(0, min(farthest, reach), _POINTS_ON_A_PATH)
        points = distances[:, None] * state[:3] / elements.r
    points[np.linalg.norm(points, axis=1) < orbit.forces.surface] = math.nan
    return points


def _conic_points(conic: Conic, reach: float) -> Floats:
    """Points (n, 3) on a conic of any eccentricity, out to `reach` from its focus.

    At a depth d behind the pericentre, along the major axis, the distance from the focus is
    r = q + e d, and the distance y from the axis is given by y² = q (1 + e) d (2 - d/a). These
    hold for an ellipse, a parabola and a hyperbola alike, however narrow.
    """
    inverse_a = 1 / conic.a if conic.a else 0.0
    apocentre_depth = 2 / inverse_a if inverse_a > 0 else math.inf
    reach_depth = max(reach - conic.q, 0) / max(conic.e, 1e-12)
    # For a whole ellipse this angle is the eccentric anomaly.
    angle = np.linspace(-math.pi, math.pi, _POINTS_ON_A_PATH)
    depth = min(apocentre_depth, reach_depth) * np.sin(angle / 2) ** 2
    y_squared = conic.q * (1 + conic.e) * depth * np.maximum(2 - depth * inverse_a, 0)
    y = np.sign(angle) * np.sqrt(y_squared)
    p_axis, q_axis = orientation(conic.i, conic.node, conic.peri)
    return np.outer(conic.q - depth, p_axis) + np.outer(y, q_axis)


# Drawing, in the chart's unit. `edge` is the half-width in that unit.


def _draw_central_body(axes: Axes, center: str, half_width: float) -> None:
    if center == "sun":
        size = 7 if half_width < 15 else 4
        axes.plot(0, 0, "o", color=style.ORANGE, mec=style.INK, mew=0.4, ms=size, label="Sun")
    else:
        earth = Circle((0, 0), EARTH_RADIUS_KM, color=style.SKY, alpha=0.5, lw=0, label="Earth")
        axes.add_patch(earth)


def _neighbour_color(name: str) -> str:
    return style.GREEN if name == "earth" else style.GREY


def _draw_neighbour(
    axes: Axes, name: str, position: Floats, path: Floats, edge: float, avoid: Floats
) -> None:
    """Draw a planet or the Moon with its orbit and, where there is room, its name."""
    x, y, _ = position
    color = _neighbour_color(name)
    is_crowded = math.hypot(*position) <= edge / 8
    axes.plot(path[:, 0], path[:, 1], color=color, lw=0.7, zorder=1)
    axes.plot(x, y, "o", color=color, ms=3 if is_crowded else 6, mew=0, gid=name)
    if is_crowded or max(abs(x), abs(y)) >= 0.97 * edge:
        return

    # The name goes on the outer side. But it keeps away from the object, and inside the frame.
    is_near_object = edge / 100 < math.dist(position[:2], avoid[:2]) < edge / 5
    away_x, away_y, _ = position - avoid if is_near_object else position
    side = math.copysign(1, -x if abs(x) > 0.7 * edge else away_x)
    axes.annotate(
        name.title(),
        xy=(x, y),
        xytext=(5 * side, math.copysign(7, away_y)),
        textcoords="offset points",
        ha="left" if side > 0 else "right",
        va="center",
        size=8,
        zorder=6,
    )


def _draw_path(axes: Axes, points: Floats, plane: str) -> None:
    """Draw the object's path, dashed where its third coordinate is south of the plane."""
    # The margin keeps rounding from dashing an orbit that lies in the plane.
    is_south = points[:, 2] < -1e-9 * np.linalg.norm(points, axis=1)
    for part, side, dashes, width in (
        (~is_south, "north", "-", 1.6),
        (is_south, "south", "--", 1.1),
    ):
        if not (part & np.isfinite(points[:, 0])).any():
            continue
        # Each part takes in the next point too, so that the two meet.
        drawn = part | np.append(False, part[:-1])
        x, y = np.where(drawn, points.T[:2], math.nan)
        label = f"{side} of the {plane}"
        axes.plot(x, y, dashes, color=style.BLUE, lw=width, label=label, zorder=3)


def _draw_object(axes: Axes, name: str, place: Floats, velocity: Floats, edge: float) -> None:
    """Mark the object, with an arrow for its direction of motion."""
    x, y = place
    label = style.name_label(name, 20)
    axes.plot(x, y, "D", color=style.BLUE, mec="white", mew=0.6, ms=6, zorder=5, label=label)
    speed = math.hypot(*velocity)
    if speed:
        tip = place + 0.14 * edge * velocity / speed
        look = {"arrowstyle": "-|>", "color": style.INK, "lw": 0.8, "shrinkA": 3, "shrinkB": 0}
        arrow = axes.annotate("", xy=tuple(tip), xytext=(x, y), arrowprops=look, zorder=4)
        arrow.set_in_layout(False)
