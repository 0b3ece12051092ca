"""An orbit's encounters with the Earth and the Moon, each with its probability of impact."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from orbitfit.constants import GM_SUN, KM_PER_S, YEAR_DAYS
from orbitfit.dynamics import planets
from orbitfit.dynamics.elements import Conic, cometary_table
from orbitfit.dynamics.sampling import Gaussian
from orbitfit.dynamics.trajectory import Trajectory
from orbitfit.errors import InputError, PropagationError
from orbitfit.measure.magnitudes import diameter_km
from orbitfit.notes import Note, NoteKind, WordedNote, note
from orbitfit.orbit import Orbit
from orbitfit.predict.centers import recentered
from orbitfit.predict.risk import encounters, scales
from orbitfit.predict.risk.flights import Fleet, close_passes
from orbitfit.predict.risk.results import Encounter, Risk
from orbitfit.predict.risk.search import search
from orbitfit.predict.variations import Variations, variations_of

USUAL_YEARS = 100
_BELOW_RESOLUTION = (
    1e-4  # widened samples are searched to this share of what they resolve, and no further
)
_SATELLITE = 0.001  # au: the semi-major axis below which an orbit about the Earth stays there
# In a few centuries the planets cannot bring these to the Earth: an orbit between these two distances from the Sun,
# which passes neither it nor Jupiter, or one that stays beyond the third.
_BEYOND_EARTH, _SHORT_OF_JUPITER, _BEYOND_JUPITER = 1.3, 4.2, 7.0
_FEW_OBSERVATIONS, _FEW_DAYS = 20, 7.0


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

    `start` and `stop` are MJDs in TDB: by default the last observation, or else the epoch, and 100 years on. `diameter`
    is in km, and otherwise comes from H. The listed orbit's passes `within` so many au are given even if they are safe.
    The search aims to miss no virtual impactor likelier than `completeness`; `effort` multiplies the work it may do.
    `progress` is told how much of that work is done, and of how much.
    """
    for name, value in (("diameter", diameter), ("within", within), ("effort", effort)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be a finite number above 0")
    if not 0 < completeness < 1:
        raise InputError("completeness must be a probability between 0 and 1")
    notes = _caveats(orbit)
    orbit = _about_the_sun(orbit)
    variations = variations_of(orbit)
    first, last = _span(orbit, variations, start, stop)
    if diameter is None and orbit.photometry and orbit.photometry.law == "HG":
        diameter = diameter_km(orbit.photometry.absolute)
    result = Risk(orbit.id, first, last, diameter_km=diameter)

    if variations is None:
        path = orbit.trajectory(first, last)
        found = [encounters.of_pass(passed) for passed in close_passes(path, first, last, within)]
        notes.append(note(NoteKind.NO_UNCERTAINTY))
        return replace(result, encounters=found, notes=_worded(notes + _ending(path)))
    if within < _BEYOND_EARTH - 1.1:
        variations = variations._replace(
            gaussians=[one for one in variations.gaussians if not _stays_away(one)]
        )
    if not variations.gaussians:
        notes.append(note(NoteKind.STAYS_AWAY))
        return replace(
            result, complete_to=max(completeness, variations.resolution), notes=_worded(notes)
        )

    fleet = Fleet(variations, first, last, effort, progress)
    findings = search(fleet, max(completeness, _BELOW_RESOLUTION * variations.resolution))
    path = (orbit.samples is None and findings.central_path) or orbit.trajectory(
        first, last, partials=True
    )
    found = encounters.listed(fleet, findings, orbit, path, within)
    complete_to = max(findings.complete_to, variations.resolution)
    if variations.resolution:
        notes.append(note(NoteKind.FEW_SAMPLES))
    elif orbit.samples:
        notes.append(note(NoteKind.SMOOTHED_SAMPLES))
    if complete_to > max(completeness, variations.resolution):
        notes.append(note(NoteKind.SEARCH_CUT_SHORT))
    return replace(
        result,
        encounters=[_on_the_scales(encounter, diameter, first) for encounter in found],
        complete_to=min(complete_to, 1.0),
        orbits_followed=fleet.orbits,
        notes=_worded(notes + _ending(path)),
    )


def _about_the_sun(orbit: Orbit) -> Orbit:
    orbit, conic = replace(orbit, forces=replace(orbit.forces, model="n-body")), orbit.elements
    if (
        orbit.forces.center == "earth"
        and isinstance(conic, Conic)
        and conic.a
        and 0 < conic.a < _SATELLITE
    ):
        raise PropagationError(
            "this is a satellite of the Earth; follow its elements and any fall with evolve"
        )
    return recentered(orbit, "sun")


def _span(
    orbit: Orbit, variations: Variations | None, start: float | None, stop: float | None
) -> tuple[float, float]:
    if start is None:
        start = float(orbit.residuals.mjd_utc[-1]) if orbit.residuals else orbit.epoch_mjd
    if not math.isfinite(start) or not math.isfinite(stop or 0):
        raise InputError("start and stop must be finite")
    # The object was seen at the epoch of its variations, so it hit nothing before.
    start = max(start, variations.epoch) if variations else start
    stop = min(start + USUAL_YEARS * YEAR_DAYS, planets.LAST_MJD - 100) if stop is None else stop
    if not stop > start:
        raise InputError(
            "the search would stop before it starts, which is at the last observation or the epoch"
        )
    planets.require_covered(start, stop)
    return start, stop


def _stays_away(gaussian: Gaussian) -> bool:
    sides = gaussian.reach * np.eye(len(gaussian.center))
    q, e = cometary_table(gaussian.at(np.vstack([0 * sides[:1], sides, -sides]))[:, :6], GM_SUN)[
        :, :2
    ].T
    between = (q > _BEYOND_EARTH) & (q * (1 + e) < _SHORT_OF_JUPITER * (1 - e))
    return bool(between.all() or (q > _BEYOND_JUPITER).all())


def _on_the_scales(encounter: Encounter, diameter: float | None, first: float) -> Encounter:
    if diameter is None:
        return encounter
    energy = scales.energy_of(diameter, encounter.impact_speed_km_s * KM_PER_S)
    if encounter.body != "earth" or not encounter.probability:
        return replace(encounter, energy_mt=energy)
    years = max(encounter.mjd_tdb - first, 1e-3) / YEAR_DAYS
    torino = (
        scales.torino(encounter.probability, energy) if years <= 100 else None
    )  # it is defined for a century
    palermo = scales.palermo(encounter.probability, energy, years)
    return replace(encounter, energy_mt=energy, palermo=palermo, torino=torino)


def _worded(notes: list[Note]) -> tuple[WordedNote, ...]:
    return tuple(map(WordedNote.of, notes))


def _ending(path: Trajectory) -> list[Note]:
    return (
        [note(NoteKind.PATH_ENDS, ending=str(path.after))]
        if path.after and path.after.body not in ("earth", "moon")
        else []
    )


def _caveats(orbit: Orbit) -> list[Note]:
    notes, residuals = [], orbit.residuals
    if orbit.forces.model == "two-body":
        notes.append(note(NoteKind.TAKEN_AS_OSCULATING))
    if residuals:
        times = residuals.mjd_utc[residuals.used]
        if len(times) < _FEW_OBSERVATIONS or np.ptp(times) < _FEW_DAYS:
            days = np.ptp(times) if len(times) else 0
            span = f"over {days:.3g} days" if days > 1 else "within a day"
            notes.append(note(NoteKind.FEW_OBSERVATIONS, count=len(times), span=span))
        if assumed := int(
            np.isin(residuals.sigma_from[residuals.used], ("default", "doubted", "learned")).sum()
        ):
            notes.append(note(NoteKind.ASSUMED_WEIGHTS, count=assumed, total=len(times)))
    if orbit.alternatives and orbit.samples is None:
        notes.append(note(NoteKind.ALTERNATIVES_NOT_SEARCHED))
    return notes
