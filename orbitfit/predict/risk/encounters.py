"""One list of encounters, from the listed orbit's passes and the threats that the search found."""

import math
from dataclasses import replace

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, KM_PER_S
from orbitfit.dynamics import planets
from orbitfit.dynamics.covariance import covariance_root
from orbitfit.dynamics.sampling import Gaussian, even_deviates
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.orbit import Orbit
from orbitfit.predict.impact import entries_of, impact_from
from orbitfit.predict.passes import SAME_ENCOUNTER_DAYS
from orbitfit.predict.risk import results
from orbitfit.predict.risk.flights import Fleet, close_passes, plane_of
from orbitfit.predict.risk.line_of_variations import LineOfVariations
from orbitfit.predict.risk.results import Encounter, Risk
from orbitfit.predict.risk.search import Findings, Threat
from orbitfit.predict.target_plane import Asymptotes, TargetPlane
from orbitfit.sky.rotation import geodetic

_AGREEMENT = 0.03  # between the listed orbit's linear probability and the search's, for the first to have held
_TOO_VAGUE = 0.05  # au; a pass with a longer ellipse says nothing of where an impactor would be
_LIKELY = 1e-3  # enough to have a corridor
_CORRIDOR_ORBITS = 60


def of_pass(passed: np.void) -> Encounter:
    body = int(passed["body"])
    return _encounter(body, float(passed["mjd"]), Asymptotes.of(passed["state"][None], body))


def listed(
    fleet: Fleet, findings: Findings, orbit: Orbit, path: Trajectory, within: float
) -> list[Encounter]:
    """In time order. The path is the listed orbit's, with partials."""
    gaussian, is_central = findings.lines[0].gaussian, path is findings.central_path
    if not is_central:
        size, covariance = len(gaussian.center), orbit.icrf_covariance
        root = (
            np.zeros((size, size))
            if covariance is None
            else covariance_root(covariance, whole=True)
        )
        gaussian = Gaussian(
            np.append(orbit.icrf_state, orbit.forces.solved_values), root, np.zeros(size)
        )
    passes = close_passes(path, fleet.first, fleet.last, within)
    planes = [plane_of(path, passed, gaussian, gaussian.on_line(0.0)) for passed in passes]
    found = []
    for threat in findings.threats:
        own = threat.impactor.plane
        same = [
            one
            for one in planes
            if one.body == own.body and abs(one.mjd - own.mjd) < SAME_ENCOUNTER_DAYS
        ]
        nominal = min(same, key=lambda plane: abs(plane.mjd - own.mjd), default=None)
        planes = [plane for plane in planes if plane is not nominal]
        found.append(_of_threat(fleet, threat, nominal if is_central else None))
    for plane in planes:
        method = (
            results.LINEAR
            if is_central and _follows(plane, findings.lines[0])
            else results.LINE_OF_VARIATIONS
        )
        found.append(replace(_with_ellipse(plane), probability=0.0, method=method))
    foremost = Risk(orbit.id, fleet.first, fleet.last, found).foremost
    found = [
        replace(one, trace=_trace(one, findings.lines)) if one is foremost else one for one in found
    ]
    return sorted(found, key=lambda encounter: encounter.mjd_tdb)


def _encounter(body: int, mjd: float, asymptote: Asymptotes) -> Encounter:
    xi, zeta = (AU_KM * asymptote.axes(body, np.array([mjd]))[0] @ asymptote.miss[0]).tolist()
    speeds = float(asymptote.speed[0]) / KM_PER_S, float(asymptote.impact_speed[0]) / KM_PER_S
    radius = AU_KM * float(asymptote.radius[0])
    return Encounter(
        planets.NAMES[body], mjd, float(asymptote.pericenter[0]), *speeds, xi, zeta, radius
    )


def _with_ellipse(plane: TargetPlane, nominal: bool = True) -> Encounter:
    major, minor = (AU_KM * plane.sigmas).tolist()
    xi, zeta = plane.asymptote.axes(plane.body, np.array([plane.mjd]))[0] @ plane.axes[0]
    return replace(
        _encounter(plane.body, plane.mjd, plane.asymptote),
        sigma_major_km=major,
        sigma_minor_km=minor,
        angle=math.degrees(math.atan2(xi, zeta)) % 180,
        sigmas=math.hypot(*plane.deviates),
        nominal=nominal,
    )


def _of_threat(fleet: Fleet, threat: Threat, nominal: TargetPlane | None) -> Encounter:
    plane, method = threat.impactor.plane, threat.method
    if nominal and abs(nominal.mjd - plane.mjd) < 1 and _reaches_disc(nominal):
        plane, linear = nominal, nominal.hits().probability
        if (
            method == results.LINE_OF_VARIATIONS
            and abs(linear / threat.probability - 1) < _AGREEMENT
        ):
            method = results.LINEAR
    found = _with_ellipse(plane, plane is nominal)
    found = replace(
        found, probability=threat.probability, sigma_probability=threat.sigma, method=method
    )
    return (
        _with_corridor(found, fleet, threat)
        if plane.body == planets.EARTH and threat.probability > _LIKELY
        else found
    )


def _reaches_disc(plane: TargetPlane) -> bool:
    return bool(math.hypot(*plane.place) - plane.radius < 10 * plane.sigmas[0] < 10 * _TOO_VAGUE)


def _follows(plane: TargetPlane, line: LineOfVariations) -> bool:
    """Whether the orbits along the line of variations pass where the listed orbit's ellipse puts them."""
    for node in line.nodes:
        passes = node.flight.passes[node.flight.passes["body"] == plane.body]
        passes = passes[np.abs(passes["mjd"] - plane.mjd) < SAME_ENCOUNTER_DAYS]
        expected = plane.predicted(line.gaussian.on_line(node.sigma))
        if not len(passes):
            return False
        if np.hypot(*(plane.measured(passes["state"]) - expected).T).min() > 0.1 * math.hypot(
            *expected
        ):
            return False
    return True


def _with_corridor(encounter: Encounter, fleet: Fleet, threat: Threat) -> Encounter:
    gaussian, plane = threat.impactor[:2]
    if threat.samples is not None:
        levels = (np.arange(_CORRIDOR_ORBITS) + 0.5) / _CORRIDOR_ORBITS
        points = threat.samples[
            threat.samples[:, -1].cumsum().searchsorted(levels * threat.probability), :-1
        ]
    else:
        # The deviates that do not move an orbit on the plane still change its time of arrival.
        free = even_deviates(_CORRIDOR_ORBITS, len(gaussian.center) + 1)[:, 1:]
        points = gaussian.at(
            free
            + (plane.hits().evenly(_CORRIDOR_ORBITS) - free @ plane.gradients.T) @ plane.gradients
        )
    points = np.vstack([gaussian.at(plane.deviates), points])
    rows, entries = entries_of(
        points, *fleet.variations[:2], min(plane.mjd + SAME_ENCOUNTER_DAYS, fleet.last)
    )
    is_this = entries[:, 0] > plane.mjd - SAME_ENCOUNTER_DAYS
    if not is_this.any():
        return encounter
    middle = 0 if rows[0] == 0 and is_this[0] else np.flatnonzero(is_this)[is_this.sum() // 2]
    central, entries = entries[middle], entries[is_this]
    longitudes, latitudes = geodetic(AU_KM * entries[:, 1:4], entries[:, 0])
    impact = impact_from(central, entries, np.ones(len(entries)))
    return replace(
        encounter, impact=impact, corridor=np.column_stack([entries[:, 0], latitudes, longitudes])
    )


def _trace(encounter: Encounter, lines: list[LineOfVariations]) -> Floats:
    """Of one line, or of the central orbits of many."""
    body, rows = planets.NAMES.index(encounter.body), []
    for node in (
        node for line in lines for node in line.nodes if len(lines) == 1 or not node.sigma
    ):
        passes = node.flight.passes
        days = np.where(passes["body"] == body, np.abs(passes["mjd"] - encounter.mjd_tdb), math.inf)
        place = np.full(2, math.nan)
        if days.min(initial=math.inf) < SAME_ENCOUNTER_DAYS:
            found = of_pass(passes[days.argmin()])
            place[:] = found.xi_km, found.zeta_km
        rows += [[node.sigma, *place], *[[math.nan] * 3] * (len(lines) > 1)]
    return np.array(rows)
