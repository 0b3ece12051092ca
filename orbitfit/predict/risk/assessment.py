"""An orbit's encounters with the Earth and the Moon, each with its probability and its rank."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from orbitfit.constants import GM_SUN, KM_PER_S, NEAR_EARTH_Q, YEAR_DAYS
from orbitfit.dynamics import planets
from orbitfit.dynamics.elements import Conic, cometary_table
from orbitfit.dynamics.sampling import Gaussian
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.errors import InputError, PropagationError
from orbitfit.measure.magnitudes import diameter_km
from orbitfit.notes import Note, NoteKind, WordedNote, note
from orbitfit.orbit import Orbit
from orbitfit.orbit_parts import Residuals
from orbitfit.predict.centers import recentered
from orbitfit.predict.distribution import OrbitDistribution, distribution_of
from orbitfit.predict.risk.encounters import encounter_of_pass, list_encounters
from orbitfit.predict.risk.results import Encounter, Risk
from orbitfit.predict.risk.search import search
from orbitfit.predict.risk.virtual_asteroids import USUAL_BUDGET, VirtualAsteroids, close_passes

_USUAL_YEARS = 100
_END_MARGIN_DAYS = 100  # before the end of the planetary ephemeris
_BELOW_RESOLUTION = 1e-4  # widened samples are searched only to this share of what they resolve
_SATELLITE = 0.001  # au: the semi-major axis below which an orbit about the Earth stays there

# In a few centuries the planets cannot bring an orbit to the Earth if it is not near-Earth and
# keeps short of Jupiter, or if it keeps beyond Jupiter. All are in au.
_SHORT_OF_JUPITER = 4.2
_BEYOND_JUPITER = 7.0
_CLOSEST_PASS_OF_THOSE = 0.2

# An arc below either of these gets a caution.
_FEW_OBSERVATIONS = 20
_FEW_DAYS = 7.0

_DENSITY_KG_M3 = 2600.0  # what JPL's Sentry assumes
_MEGATON_J = 4.184e15
_TORINO_YEARS = 100  # the scale is not defined further ahead
_LEAST_WARNING_DAYS = 1e-3  # the Palermo scale divides by the time to the impact


def risk(
    orbit: Orbit,
    *,
    start: float | None = None,
    stop: float | None = None,
    diameter: float | None = None,
    within: float = 0.05,
    completeness: float = 1e-7,
    effort: float = 1.0,
    progress: Callable[[int, int], None] | None = None,
) -> Risk:
    """Search the orbits that the data allow for impacts on the Earth and the Moon.

    start, stop     MJDs in TDB; by default the last observation or the epoch, and 100 years on
    diameter        in km; by default it comes from H
    within          the nominal orbit's passes within so many au are listed even if they are safe
    completeness    the search aims to miss no virtual impactor that is likelier than this
    effort          multiplies the search's budget
    progress        is told how much of the budget is spent, and of how much
    """
    for name, value in (("diameter", diameter), ("within", within), ("effort", effort)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be a finite number above 0")
    if not 0 < completeness < 1:
        raise InputError("completeness must be a probability between 0 and 1")
    notes = _cautions(orbit)
    orbit = _heliocentric_n_body(orbit)
    distribution = distribution_of(orbit)
    first, last = _span(orbit, distribution, start, stop)
    if diameter is None and orbit.photometry and orbit.photometry.law == "HG":
        diameter = diameter_km(orbit.photometry.absolute)
    result = Risk(orbit.id, first, last, diameter_km=diameter)

    if distribution is None:
        path = orbit.trajectory(first, last)
        encounters = list(map(encounter_of_pass, close_passes(path, first, last, within)))
        notes.append(note(NoteKind.NO_UNCERTAINTY))
        return replace(result, encounters=encounters, notes=_worded(notes + _ending_notes(path)))

    if within < _CLOSEST_PASS_OF_THOSE:
        gaussians = [one for one in distribution.gaussians if not _stays_away(one)]
        distribution = distribution._replace(gaussians=gaussians)
    attainable = max(completeness, distribution.resolution)
    if not distribution.gaussians:
        notes.append(note(NoteKind.STAYS_AWAY))
        return replace(result, complete_to=attainable, notes=_worded(notes))

    asteroids = VirtualAsteroids(distribution, first, last, effort * USUAL_BUDGET, progress)
    found = search(asteroids, max(completeness, _BELOW_RESOLUTION * distribution.resolution))
    if orbit.samples is None and found.central_path is not None:
        path = found.central_path
    else:
        path = orbit.trajectory(first, last, partials=True)
    encounters = list_encounters(asteroids, found, orbit, path, within)

    complete_to = max(found.complete_to, distribution.resolution)
    if distribution.is_widened:
        notes.append(note(NoteKind.FEW_SAMPLES))
    elif orbit.samples:
        notes.append(note(NoteKind.SMOOTHED_SAMPLES))
    if complete_to > attainable:
        notes.append(note(NoteKind.SEARCH_CUT_SHORT))
    return replace(
        result,
        encounters=[_ranked(encounter, diameter, first) for encounter in encounters],
        complete_to=min(complete_to, 1.0),
        orbits_followed=asteroids.count,
        notes=_worded(notes + _ending_notes(path)),
    )


def _heliocentric_n_body(orbit: Orbit) -> Orbit:
    if orbit.forces.center == "earth":
        conic = orbit.elements
        if isinstance(conic, Conic) and conic.a and 0 < conic.a < _SATELLITE:
            raise PropagationError(
                "this is a satellite of the Earth; follow its elements and any fall with evolve"
            )
    n_body = replace(orbit, forces=replace(orbit.forces, model="n-body"))
    return recentered(n_body, "sun")


def _span(
    orbit: Orbit, distribution: OrbitDistribution | None, start: float | None, stop: float | None
) -> tuple[float, float]:
    """The first and the last MJD of the search."""
    if start is None:
        start = float(orbit.residuals.mjd_utc[-1]) if orbit.residuals else orbit.epoch_mjd
    if not math.isfinite(start) or not math.isfinite(stop or 0):
        raise InputError("start and stop must be finite")
    if distribution:
        # The object was seen at that epoch, so it hit nothing before.
        start = max(start, distribution.epoch)
    if stop is None:
        stop = min(start + _USUAL_YEARS * YEAR_DAYS, planets.LAST_MJD - _END_MARGIN_DAYS)
    if not stop > start:
        raise InputError(
            "the search would stop before it starts, which is at the last observation or the epoch"
        )
    planets.require_covered(start, stop)
    return start, stop


def _stays_away(gaussian: Gaussian) -> bool:
    """Whether the centre, and the ends of every axis, are orbits that cannot reach the Earth."""
    size = len(gaussian.center)
    ends = gaussian.reach * np.eye(size)
    points = gaussian.at(np.vstack([np.zeros(size), ends, -ends]))
    q, e = cometary_table(points[:, :6], GM_SUN)[:, :2].T
    aphelion_is_short = q * (1 + e) < _SHORT_OF_JUPITER * (1 - e)
    is_between = (q > NEAR_EARTH_Q) & aphelion_is_short
    return bool(is_between.all() or (q > _BEYOND_JUPITER).all())


# The scales


def _ranked(encounter: Encounter, diameter: float | None, first: float) -> Encounter:
    """The encounter with its energy and, if it may hit the Earth, its place on both scales."""
    if diameter is None:
        return encounter
    energy = impact_energy(diameter, encounter.impact_speed_km_s * KM_PER_S)
    if encounter.body != "earth" or not encounter.probability:
        return replace(encounter, energy_mt=energy)
    years = max(encounter.mjd_tdb - first, _LEAST_WARNING_DAYS) / YEAR_DAYS
    return replace(
        encounter,
        energy_mt=energy,
        palermo=palermo_scale(encounter.probability, energy, years),
        torino=torino_scale(encounter.probability, energy) if years <= _TORINO_YEARS else None,
    )


def impact_energy(diameter_km: float, speed: float) -> float:
    """The kinetic energy of a stony sphere in megatons of TNT, for a speed in au/day."""
    mass_kg = _DENSITY_KG_M3 * math.pi / 6 * (1000 * diameter_km) ** 3
    speed_m_s = 1000 * speed / KM_PER_S
    return mass_kg * speed_m_s**2 / 2 / _MEGATON_J


def palermo_scale(probability: float, megatons: float, years: float) -> float:
    """The logarithm of a probability, over that of any impact as large in the meantime.

    The scale is that of Chesley, Chodas, Milani, Valsecchi and Yeomans (2002, Icarus 159, 423).
    """
    impacts_a_year = 0.03 * megatons**-0.8
    return math.log10(probability / (impacts_a_year * years))


def torino_scale(probability: float, megatons: float) -> int:
    """The category from 0 to 10 on the chart of Binzel (2000, Planet. Space Sci. 48, 297).

    The chart's sloping borders are straight in the logarithms of the probability and the energy.
    """
    if megatons < 1 or probability < 1e-8:
        return 0
    if probability >= 0.99:  # a certain collision
        if megatons < 1e3:
            return 8
        return 9 if megatons < 1e5 else 10

    # The energy, as a power of ten, at which the sloping line through this point reaches 1%.
    height = math.log10(megatons) + 1.5 * math.log10(probability / 0.01)
    if probability >= 0.01:
        if megatons < 1e2:
            return 3
        if megatons >= 1e5:
            return 7
        return 4 if height < 5 else 5
    if height < -1:
        return 0
    if height < 2:
        return 1
    return 2 if height < 5 else 6


# The notes


def _worded(notes: list[Note]) -> tuple[WordedNote, ...]:
    return tuple(map(WordedNote.of, notes))


def _ending_notes(path: Trajectory) -> list[Note]:
    """A note if the nominal path ends in a way that is not among the encounters."""
    if path.after and path.after.body not in ("earth", "moon"):
        return [note(NoteKind.PATH_ENDS, ending=str(path.after))]
    return []


def _cautions(orbit: Orbit) -> list[Note]:
    """The reasons to distrust any probability that comes from this orbit."""
    notes = []
    if orbit.forces.model == "two-body":
        notes.append(note(NoteKind.TAKEN_AS_OSCULATING))
    if orbit.residuals:
        notes += _cautions_on_arc(orbit.residuals)
    if orbit.alternatives and orbit.samples is None:
        notes.append(note(NoteKind.ALTERNATIVES_NOT_SEARCHED))
    return notes


def _cautions_on_arc(residuals: Residuals) -> list[Note]:
    notes = []
    times = residuals.mjd_utc[residuals.used]
    days = np.ptp(times) if len(times) else 0
    if len(times) < _FEW_OBSERVATIONS or days < _FEW_DAYS:
        span = f"over {days:.3g} days" if days > 1 else "within a day"
        notes.append(note(NoteKind.FEW_OBSERVATIONS, count=len(times), span=span))
    is_assumed = np.isin(residuals.sigma_from[residuals.used], ("default", "doubted", "learned"))
    if is_assumed.any():
        notes.append(note(NoteKind.ASSUMED_WEIGHTS, count=int(is_assumed.sum()), total=len(times)))
    return notes
