"""The priors on non-gravitational accelerations: which objects feel them, and how much.

The widths are cautious sizes, which four objects in five do not exceed. The fit estimates their
scale as it does that of an error. Outgassing is from the parameters that JPL and Królikowska (2020,
A&A 633, A80) have published for comets, and the Yarkovsky effect from Farnocchia et al. (2013,
Icarus 224, 1).
"""

import math
import statistics

import numpy as np

from orbitfit.constants import GM_SUN, NEAR_EARTH_Q, YEAR_DAYS
from orbitfit.dynamics.elements import energy_gradient
from orbitfit.dynamics.forces import LAWS, SOLVABLE_TERMS
from orbitfit.fit.least_squares import Fit
from orbitfit.fit.model import Acceleration
from orbitfit.fit.options import FitOptions
from orbitfit.measure.magnitudes import diameter_km

# The causes of an acceleration, as notes name them.
OUTGASSING = "outgassing"
YARKOVSKY = "the Yarkovsky effect"
ASKED = "asked"

# The widths of the priors, in au/day^2 and, for DT, days.
_OUTGASSING_WIDTHS = (2e-8, 4e-9, 3e-9)  # of A1, A2 and A3
_YARKOVSKY_WIDTH_AT_1_KM = 3e-14  # of A2, which goes as the inverse of the diameter
_ASKED_WIDTHS = {"A1": 1e-6, "A2": 1e-6, "A3": 1e-6, "DT": 100.0}  # the data alone decide

_USUAL_DIAMETER_KM = 0.3  # of a near-Earth object that has no magnitudes
_USUAL_PHASE_DIMMING = 1.2  # magnitudes

# The probability of outgassing.
_IF_NAMED_A_COMET = 0.9
_IF_ON_A_COMETS_ORBIT = 0.5
_IF_NEAR_EARTH = 1e-3  # these are the dark comets
_OTHERWISE = 1e-5

# A comet's orbit has more than this eccentricity, and more than this aphelion distance in au.
_COMET_E = 0.3
_COMET_APHELION = 4.5

_YARKOVSKY_PROBABILITY = 0.9  # for a near-Earth object that is not outgassing

# An acceleration of the usual size counts only if, by so many years after the arc, it could shift
# the orbit by so many sigmas. Otherwise it counts only if it is far stronger than usual.
_HORIZON_YEARS = {OUTGASSING: 10, YARKOVSKY: 100}
_NOTICEABLE_SIGMAS = 0.3
_FAR_STRONGER_PROBABILITY = 1e-5


def possible_accelerations(fit: Fit, is_comet: bool, options: FitOptions) -> list[Acceleration]:
    """The acceleration that the user asked for, or else those that such an object may have."""
    if options.asked_terms:
        terms = tuple(term for term in SOLVABLE_TERMS if term in options.asked_terms)
        widths = tuple(_ASKED_WIDTHS[term] for term in terms)
        return [Acceleration(ASKED, options.nongrav_law, terms, widths, probability=1.0)]
    if options.nongrav or options.parabolic:
        return []
    if options.force_model != "n-body" or fit.arc.center != "sun":
        return []

    q, inverse_a = _perihelion_and_inverse_a(fit)
    outgassing = _outgassing_probability(q, inverse_a, is_comet)
    possible = [
        Acceleration(OUTGASSING, "marsden", ("A1", "A2", "A3"), _OUTGASSING_WIDTHS, outgassing)
    ]
    if q < NEAR_EARTH_Q and inverse_a > 0 and not is_comet:
        width = _YARKOVSKY_WIDTH_AT_1_KM / _diameter_km(fit)
        probability = _YARKOVSKY_PROBABILITY * (1 - outgassing)
        possible.append(Acceleration(YARKOVSKY, "inverse-square", ("A2",), (width,), probability))
    return [_discounted(acceleration, fit) for acceleration in possible]


def _outgassing_probability(q: float, inverse_a: float, is_comet: bool) -> float:
    if is_comet:
        return _IF_NAMED_A_COMET
    e = 1 - q * inverse_a
    if e > _COMET_E and 1 + e > _COMET_APHELION * inverse_a:
        return _IF_ON_A_COMETS_ORBIT
    return _IF_NEAR_EARTH if q < NEAR_EARTH_Q else _OTHERWISE


def _discounted(acceleration: Acceleration, fit: Fit) -> Acceleration:
    """The acceleration, with the probability that it is strong enough to matter."""
    # Those of the rare kinds already count only the objects in which outgassing has been measured.
    is_rare = acceleration.probability <= _IF_NEAR_EARTH
    if is_rare or _is_noticeable(acceleration, fit):
        return acceleration
    return acceleration._replace(probability=acceleration.probability * _FAR_STRONGER_PROBABILITY)


def _is_noticeable(acceleration: Acceleration, fit: Fit) -> bool:
    """Whether its usual size could change the energy by as much as the observations leave open."""
    if fit.is_poorly_constrained:
        return False
    q, inverse_a = _perihelion_and_inverse_a(fit)
    alpha, r0, m, n, k = LAWS[acceleration.law]
    at_perihelion = alpha * (q / r0) ** -m * (1 + (q / r0) ** n) ** -k
    days = fit.arc.span + _HORIZON_YEARS[acceleration.cause] * YEAR_DAYS
    passages = max(1.0, days * math.sqrt(GM_SUN * max(inverse_a, 0) ** 3) / math.tau)
    # A transverse push does work over a path of about 2 pi q in each passage.
    transverse = acceleration.widths[acceleration.terms.index("A2")]
    work = transverse * at_perihelion * passages * math.tau * q
    energy_errors = energy_gradient(fit.trial.state, GM_SUN) @ fit.root[:6]
    return bool(work > _NOTICEABLE_SIGMAS * math.hypot(*energy_errors.tolist()))


def _perihelion_and_inverse_a(fit: Fit) -> tuple[float, float]:
    x, y, z, vx, vy, vz = fit.trial.state.tolist()
    momentum = math.hypot(y * vz - z * vy, z * vx - x * vz, x * vy - y * vx)
    inverse_a = 2 / math.hypot(x, y, z) - (vx * vx + vy * vy + vz * vz) / GM_SUN
    semilatus = momentum**2 / GM_SUN
    e = math.sqrt(max(1 - semilatus * inverse_a, 0))
    return max(semilatus / (1 + e), 1e-6), inverse_a


def _diameter_km(fit: Fit) -> float:
    """A rough diameter, from the median reduced magnitude."""
    positions = fit.positions
    reduced = fit.arc.magnitude - 5 * np.log10(positions.r * positions.delta)
    known = reduced[np.isfinite(reduced)].tolist()
    if not known:
        return _USUAL_DIAMETER_KM
    return diameter_km(statistics.median(known) - _USUAL_PHASE_DIMMING)
