"""One list of encounters, from the nominal orbit's passes and the search's virtual impactors."""

import math
from dataclasses import replace

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, KM_PER_S
from orbitfit.dynamics import planets
from orbitfit.dynamics.covariance import covariance_root
from orbitfit.dynamics.sampling import Gaussian, even_deviates, even_levels
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.orbit import Orbit
from orbitfit.predict.impact import entries_of, impact_from
from orbitfit.predict.passes import SAME_ENCOUNTER_DAYS
from orbitfit.predict.risk import results
from orbitfit.predict.risk.line_of_variations import LineOfVariations
from orbitfit.predict.risk.results import Encounter, foremost_of
from orbitfit.predict.risk.returns import Node
from orbitfit.predict.risk.search import SearchResult, VirtualImpactor, is_same_encounter
from orbitfit.predict.risk.target_plane import Asymptotes, TargetPlane
from orbitfit.predict.risk.virtual_asteroids import VirtualAsteroids, close_passes, plane_of
from orbitfit.sky.rotation import geodetic

# When the nominal orbit's ellipse describes an encounter.
_SAME_PASS_DAYS = 1
_MOST_SIGMAS_TO_DISC = 10
_TOO_VAGUE = 0.05  # au: a longer ellipse says nothing of where an impactor would be
_PROBABILITY_AGREEMENT = 0.03  # with the search's, as a share of it
_PLACE_AGREEMENT = 0.1  # with each virtual asteroid's, as a share of its distance from the body

_LIKELY = 1e-3  # enough for an impact to have a corridor
_CORRIDOR_ORBITS = 60


def encounter_of_pass(passed: np.void) -> Encounter:
    """The encounter of one row of PASS, with no uncertainty."""
    body = int(passed["body"])
    return _encounter(body, float(passed["mjd"]), Asymptotes.of(passed["state"][None], body))


def list_encounters(
    asteroids: VirtualAsteroids, found: SearchResult, orbit: Orbit, path: Trajectory, within: float
) -> list[Encounter]:
    """The virtual impactors and the other passes `within` so many au, in time order.

    The path is the nominal orbit's, with partials.
    """
    is_central = path is found.central_path
    gaussian = found.lines[0].gaussian if is_central else _nominal_gaussian(orbit)
    passes = close_passes(path, asteroids.first, asteroids.last, within)
    planes = [plane_of(path, passed, gaussian, gaussian.on_line(0.0)) for passed in passes]

    encounters = []
    for impactor in found.impactors:
        nominal = _counterpart(impactor.region.plane, planes)
        planes = [plane for plane in planes if plane is not nominal]
        encounters.append(_of_impactor(asteroids, impactor, nominal if is_central else None))
    for plane in planes:
        is_linear = is_central and _predicts_line(plane, found.lines[0])
        method = results.LINEAR if is_linear else results.LINE_OF_VARIATIONS
        encounters.append(replace(_with_ellipse(plane), probability=0.0, method=method))

    foremost = foremost_of(encounters)
    if foremost is not None:
        traced = replace(foremost, trace=_trace(foremost, found.lines))
        encounters[encounters.index(foremost)] = traced
    return sorted(encounters, key=lambda encounter: encounter.mjd_tdb)


def _nominal_gaussian(orbit: Orbit) -> Gaussian:
    """The linear errors of a weak orbit at its own epoch, which are zero if it has none."""
    center = np.append(orbit.icrf_state, orbit.forces.solved_values)
    covariance = orbit.icrf_covariance
    root: Floats = np.zeros((len(center), len(center)))
    if covariance is not None:
        root = covariance_root(covariance, whole=True)
    return Gaussian(center, root, bend=np.zeros(len(center)))


def _counterpart(plane: TargetPlane, others: list[TargetPlane]) -> TargetPlane | None:
    same = [other for other in others if is_same_encounter(other, plane)]
    return min(same, key=lambda other: abs(other.mjd - plane.mjd), default=None)


def _encounter(body: int, mjd: float, asymptote: Asymptotes) -> Encounter:
    axes = asymptote.axes(body, np.array([mjd]))[0]
    xi_km, zeta_km = (AU_KM * axes @ asymptote.miss[0]).tolist()
    return Encounter(
        body=planets.NAMES[body],
        mjd_tdb=mjd,
        distance=float(asymptote.pericenter[0]),
        v_infinity_km_s=float(asymptote.speed[0]) / KM_PER_S,
        impact_speed_km_s=float(asymptote.impact_speed[0]) / KM_PER_S,
        xi_km=xi_km,
        zeta_km=zeta_km,
        radius_km=AU_KM * float(asymptote.radius[0]),
    )


def _with_ellipse(plane: TargetPlane, nominal: bool = True) -> Encounter:
    major_km, minor_km = (AU_KM * plane.sigmas).tolist()
    major_axis = plane.axes[0]
    xi, zeta = plane.asymptote.axes(plane.body, np.array([plane.mjd]))[0] @ major_axis
    return replace(
        _encounter(plane.body, plane.mjd, plane.asymptote),
        sigma_major_km=major_km,
        sigma_minor_km=minor_km,
        angle=math.degrees(math.atan2(xi, zeta)) % 180,
        sigmas=math.hypot(*plane.deviates),
        nominal=nominal,
    )


def _of_impactor(
    asteroids: VirtualAsteroids, impactor: VirtualImpactor, nominal: TargetPlane | None
) -> Encounter:
    """It is described by the nominal orbit's pass if that is near, or else by an orbit that hits."""
    plane = impactor.region.plane
    method = impactor.method
    if nominal and abs(nominal.mjd - plane.mjd) < _SAME_PASS_DAYS and _reaches_disc(nominal):
        plane = nominal
        if method == results.LINE_OF_VARIATIONS:
            ratio = nominal.hits().probability / impactor.probability
            if abs(ratio - 1) < _PROBABILITY_AGREEMENT:
                method = results.LINEAR
    encounter = replace(
        _with_ellipse(plane, nominal=plane is nominal),
        probability=impactor.probability,
        sigma_probability=impactor.sigma_probability,
        method=method,
    )
    if plane.body == planets.EARTH and impactor.probability > _LIKELY:
        return _with_corridor(encounter, asteroids, impactor)
    return encounter


def _reaches_disc(plane: TargetPlane) -> bool:
    major = float(plane.sigmas[0])
    return major < _TOO_VAGUE and plane.miss_distance - plane.radius < _MOST_SIGMAS_TO_DISC * major


def _predicts_line(plane: TargetPlane, line: LineOfVariations) -> bool:
    """Whether every virtual asteroid on the line passes where the nominal ellipse puts it."""
    for node in line.nodes:
        passes = node.propagation.passes
        is_same_date = np.abs(passes["mjd"] - plane.mjd) < SAME_ENCOUNTER_DAYS
        passes = passes[is_same_date & (passes["body"] == plane.body)]
        if not len(passes):
            return False
        expected = plane.predicted(line.gaussian.on_line(node.sigma))
        errors = np.hypot(*(plane.measured(passes["state"]) - expected).T)
        if errors.min() > _PLACE_AGREEMENT * math.hypot(*expected):
            return False
    return True


def _with_corridor(
    encounter: Encounter, asteroids: VirtualAsteroids, impactor: VirtualImpactor
) -> Encounter:
    """Add the places on the Earth at which the impactor's orbits enter the atmosphere."""
    plane = impactor.region.plane
    middle = impactor.region.gaussian.at(plane.deviates)
    points = np.vstack([middle, _corridor_points(impactor)])
    distribution = asteroids.distribution
    last = min(plane.mjd + SAME_ENCOUNTER_DAYS, asteroids.last)
    rows, entries = entries_of(points, distribution.epoch, distribution.forces, last)

    is_this_date = entries[:, 0] > plane.mjd - SAME_ENCOUNTER_DAYS
    if not is_this_date.any():
        return encounter
    middle_hits = rows[0] == 0 and is_this_date[0]
    entries = entries[is_this_date]
    central = entries[0] if middle_hits else entries[len(entries) // 2]
    mjd = entries[:, 0]
    longitudes, latitudes = geodetic(AU_KM * entries[:, 1:4], mjd)
    return replace(
        encounter,
        impact=impact_from(central, entries, weights=np.ones(len(entries))),
        corridor=np.column_stack([mjd, latitudes, longitudes]),
    )


def _corridor_points(impactor: VirtualImpactor) -> Floats:
    """Equally likely orbits from among those that hit."""
    if impactor.sample_points is not None and impactor.sample_weights is not None:
        levels = even_levels(_CORRIDOR_ORBITS) * impactor.probability
        return impactor.sample_points[impactor.sample_weights.cumsum().searchsorted(levels)]
    gaussian = impactor.region.gaussian
    plane = impactor.region.plane
    # The deviates that do not move an orbit on the plane still change its time of arrival. So draw
    # them all, leaving out the column that is in order, and replace the two that do.
    deviates = even_deviates(_CORRIDOR_ORBITS, len(gaussian.center) + 1)[:, 1:]
    onto_disc = plane.hits().evenly(_CORRIDOR_ORBITS) - deviates @ plane.gradients.T
    return gaussian.at(deviates + onto_disc @ plane.gradients)


def _trace(encounter: Encounter, lines: list[LineOfVariations]) -> Floats:
    """Rows of sigma, xi and zeta: along one line, or for the centre of each of many."""
    if len(lines) == 1:
        return np.array([_trace_row(encounter, node) for node in lines[0].nodes])
    rows = []
    for line in lines:
        rows.append(_trace_row(encounter, line.central_node))
        rows.append((math.nan, math.nan, math.nan))  # separate samples are not to be joined
    return np.array(rows)


def _trace_row(encounter: Encounter, node: Node) -> tuple[float, float, float]:
    passes = node.propagation.passes
    is_same_body = passes["body"] == planets.NAMES.index(encounter.body)
    days = np.where(is_same_body, np.abs(passes["mjd"] - encounter.mjd_tdb), math.inf)
    if days.min(initial=math.inf) >= SAME_ENCOUNTER_DAYS:
        return node.sigma, math.nan, math.nan
    own = encounter_of_pass(passes[days.argmin()])
    return node.sigma, own.xi_km, own.zeta_km
