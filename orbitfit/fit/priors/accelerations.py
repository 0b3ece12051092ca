"""Which objects feel more than gravity, and how much.

The widths are cautious sizes, which four objects in five do not exceed; the fit learns their scale as it does that of
an error. Outgassing is from the parameters that JPL and Królikowska (2020, A&A 633, A80) have published for comets, and
the Yarkovsky effect from Farnocchia et al. (2013, Icarus 224, 1).
"""

import math
import statistics

import numpy as np

from orbitfit.constants import GM_SUN, YEAR_DAYS
from orbitfit.dynamics.elements import energy_gradient
from orbitfit.dynamics.forces import LAWS, SOLVABLE_TERMS
from orbitfit.fit.fitted import Fit
from orbitfit.fit.options import FitOptions
from orbitfit.fit.parameters import Acceleration
from orbitfit.measure import optical
from orbitfit.measure.magnitudes import diameter_km

OUTGASSING, YARKOVSKY, ASKED = "outgassing", "the Yarkovsky effect", "asked"

_OUTGASSING_WIDTHS = 2e-8, 4e-9, 3e-9  # au/day^2
_YARKOVSKY_AT_1_KM, _USUAL_DIAMETER_KM = 3e-14, 0.3
_USUAL_PHASE_DIMMING = 1.2  # magnitudes
_ASKED_WIDTHS = {
    "A1": 1e-6,
    "A2": 1e-6,
    "A3": 1e-6,
    "DT": 100.0,
}  # so wide that the data alone decide

# The chance of outgassing: with a comet's name; on a comet's orbit; near the Earth, among the dark comets; otherwise.
_IF_NAMED, _IF_COMET_LIKE, _IF_NEAR_EARTH, _OTHERWISE = 0.9, 0.5, 1e-3, 1e-5
_YARKOVSKY_CHANCE = 0.9  # of a near-Earth object that is not outgassing
_NEAR_EARTH_Q, _COMET_E, _COMET_APHELION = 1.3, 0.3, 4.5

# An acceleration of the usual size counts only if, by this long after the arc, it could shift the orbit by this many
# sigmas. Otherwise there is only the small chance that it is far stronger than usual.
_HORIZON_YEARS, _NOTICEABLE = {OUTGASSING: 10, YARKOVSKY: 100}, 0.3
_FAR_STRONGER = 1e-5


def possible_accelerations(fit: Fit, is_comet: bool, options: FitOptions) -> list[Acceleration]:
    """The one that the user asked for, or else those that an object on this orbit may have."""
    if terms := tuple(term for term in SOLVABLE_TERMS if term in options.asked_terms):
        return [
            Acceleration(
                ASKED, options.nongrav_law, terms, tuple(_ASKED_WIDTHS[term] for term in terms), 1.0
            )
        ]
    if (
        options.nongrav
        or options.parabolic
        or (options.force_model, fit.arc.center) != ("n-body", "sun")
    ):
        return []
    q, inverse_a = _shape(fit)
    if is_comet:
        chance = _IF_NAMED
    elif (e := 1 - q * inverse_a) > _COMET_E and 1 + e > _COMET_APHELION * inverse_a:
        chance = _IF_COMET_LIKE
    else:
        chance = _IF_NEAR_EARTH if q < _NEAR_EARTH_Q else _OTHERWISE
    possible = [Acceleration(OUTGASSING, "marsden", ("A1", "A2", "A3"), _OUTGASSING_WIDTHS, chance)]
    if q < _NEAR_EARTH_Q and inverse_a > 0 and not is_comet:
        width = _YARKOVSKY_AT_1_KM / _diameter_km(fit)
        possible.append(
            Acceleration(
                YARKOVSKY, "inverse-square", ("A2",), (width,), _YARKOVSKY_CHANCE * (1 - chance)
            )
        )
    return [one._replace(chance=_chance_that_it_shows(one, fit)) for one in possible]


def _chance_that_it_shows(acceleration: Acceleration, fit: Fit) -> float:
    """The chances of the rare kinds already count only the objects in which outgassing has been measured."""
    is_rare = acceleration.chance <= _IF_NEAR_EARTH
    return acceleration.chance * (
        1 if is_rare or _is_noticeable(acceleration, fit) else _FAR_STRONGER
    )


def _is_noticeable(acceleration: Acceleration, fit: Fit) -> bool:
    """Whether its likely size could change the orbit's energy by as much as the observations leave open."""
    if fit.is_loose:
        return False
    q, inverse_a = _shape(fit)
    alpha, r0, m, n, k = LAWS[acceleration.law]
    strength = alpha * (q / r0) ** -m * (1 + (q / r0) ** n) ** -k
    days = fit.arc.span + _HORIZON_YEARS[acceleration.cause] * YEAR_DAYS
    passages = max(1.0, days * math.sqrt(GM_SUN * max(inverse_a, 0) ** 3) / math.tau)
    # A transverse push does work over a path of about tau q in each passage.
    work = acceleration.widths[acceleration.terms.index("A2")] * strength * passages * math.tau * q
    energy_sigma = math.hypot(*(energy_gradient(fit.trial.state, GM_SUN) @ fit.root[:6]).tolist())
    return bool(work > _NOTICEABLE * energy_sigma)


def _shape(fit: Fit) -> tuple[float, float]:
    """q and 1/a."""
    x, y, z, vx, vy, vz = fit.trial.state.tolist()
    momentum = math.hypot(y * vz - z * vy, z * vx - x * vz, x * vy - y * vx)
    inverse_a, p = (
        2 / math.hypot(x, y, z) - (vx * vx + vy * vy + vz * vz) / GM_SUN,
        momentum**2 / GM_SUN,
    )
    return max(p / (1 + math.sqrt(max(1 - p * inverse_a, 0))), 1e-6), inverse_a


def _diameter_km(fit: Fit) -> float:
    reduced = fit.arc.magnitude - 5 * np.log10(
        fit.computed[:, optical.R] * fit.computed[:, optical.DELTA]
    )
    if not (known := reduced[np.isfinite(reduced)].tolist()):
        return _USUAL_DIAMETER_KM
    return diameter_km(statistics.median(known) - _USUAL_PHASE_DIMMING)
