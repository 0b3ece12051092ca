"""Observations against a stored orbit, without fitting.

Each gets its residual, and a verdict on whether the orbit's uncertainty and its own allow that.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from orbitfit.arrays import Bools, Floats
from orbitfit.constants import ARCSEC, DAY_S
from orbitfit.dynamics.covariance import covariance_root
from orbitfit.dynamics.frames import unit_vectors
from orbitfit.dynamics.sampling import USUAL_DRAWS, Samples, gaussian_states
from orbitfit.errors import PropagationError
from orbitfit.measure.arc import Arc, prepare_arcs
from orbitfit.measure.magnitudes import phase_angles
from orbitfit.measure.optical import COMPUTED_COLUMNS, ComputedPositions, observed_minus_computed
from orbitfit.measure.weights import AssumedErrors, Sigma, observation_covariances
from orbitfit.notes import Note
from orbitfit.observations import Observations
from orbitfit.orbit import Orbit
from orbitfit.orbit_parts import Magnitudes, Residuals
from orbitfit.predict.ephemeris import predict, sample_positions
from orbitfit.predict.light_curve import with_magnitude_residuals
from orbitfit.predict.radar import RadarComparison, compare_radar
from orbitfit.predict.residual_tables import (
    along_track,
    biases_record,
    by_station,
    radar_rows,
    residual_rows,
)
from orbitfit.predict.uncertainty import Ellipse, sky_offsets, summarize_clouds
from orbitfit.results import SCHEMA, Column, Record, Result, Rows, UtcTime, columns_of

CONSISTENT_BELOW = 11.83  # the chi-square of two degrees of freedom that is as rare as 3 sigma
_LONG_ELLIPSE = 10  # an r95 this many times an observation's error may be curved enough to matter
_NEIGHBORS = 16  # the samples nearest to an observation, against which it is judged
_SCATTER_FACTOR = 2  # on their covariance, since so few may by chance understate it

_NAMES = columns_of("id object", str)
RESIDUAL_COLUMNS = (
    *_NAMES,
    Column("time", UtcTime),
    Column("site", str),
    *columns_of("dra ddec sigma_ra sigma_dec", float, "arcsec"),
    Column("sigma_from", str),
    *columns_of("r delta", float, "au"),
    Column("r95", float, "arcsec"),
    Column("chi_square"),
    Column("consistent", bool),
    *columns_of("along across", float, "arcsec"),
    Column("time_error", float, "s"),
    *columns_of("bias_ra bias_dec", float, "arcsec"),
    *columns_of("bias_from kind transmitter", str),
    *columns_of("residual sigma sigma_orbit"),  # microseconds or Hz, by the kind
    *columns_of("magnitude dmag", float, "mag"),
    Column("phase", float, "deg"),
    Column("band", str),
)
_STATION_FIELDS = (
    Column("site", str),
    Column("n_obs", int),
    *columns_of("mean_dra mean_ddec rms", float, "arcsec"),
    Column("rms_in_sigmas"),
    *columns_of("time_error sigma_time_error", float, "s"),
)
STATION_COLUMNS = (*_NAMES, *_STATION_FIELDS)


@dataclass(frozen=True, eq=False)
class Comparison(Result):
    """One object's observations against one orbit."""

    id: str  # the orbit's
    object: str  # the observations'
    residuals: Residuals  # `used` marks those that are not ruled out
    chi_square: Floats | None = None  # None, as is r95, if the orbit has no uncertainty
    r95: Floats | None = None  # of each prediction, in arcseconds
    radar: RadarComparison | None = None
    notes: tuple[Note, ...] = ()

    PARTS = ("residuals", "stations")

    @property
    def mjd_utc(self) -> Floats:
        """The times of the optical rows, and then of the radar rows."""
        of_radar = self.radar.residuals.mjd_utc if self.radar else np.empty(0)
        return np.concatenate([self.residuals.mjd_utc, of_radar])

    @property
    def rms(self) -> float | None:
        """The RMS per coordinate of all the optical residuals, in arcseconds."""
        if not self.residuals:
            return None
        return float(np.sqrt(np.mean(np.square([self.residuals.dra, self.residuals.ddec]))))

    def record(self, with_stations: bool = False) -> Record:
        """The result as JSON has it, with the summary by station if that is asked for."""
        record = {
            "schema": SCHEMA,
            "id": self.id,
            "object": self.object,
            "n_obs": len(self.residuals),
            "n_consistent": None if self.chi_square is None else self.residuals.n_used,
            "rms": self.rms,
            "residuals": self._optical_records(),
            "radar": self._radar_records() if self.radar else None,
            "biases": biases_record(self.residuals),
        }
        if with_stations:
            record["stations"] = self._station_records()
        return record

    def rows(self, part: str | None = None) -> Rows:
        """The optical and then the radar rows or, for the part "stations", one for each station."""
        names = {"id": self.id, "object": self.object}
        if part == "stations":
            stations = [names | row for row in self._station_records()]
            return Rows.from_records(STATION_COLUMNS, stations)
        optical = [names | row | {"kind": "optical"} for row in self._optical_records()]
        radar = [names | row | {"site": row["receiver"]} for row in self._radar_records()]
        return Rows.from_records(RESIDUAL_COLUMNS, optical + radar, time=self.mjd_utc)

    def _optical_records(self) -> list[Record]:
        rows = residual_rows(self.residuals)
        _add_columns(rows, r95=self.r95, chi_square=self.chi_square)
        for row in rows:
            is_consistent = row.pop("used")
            row["consistent"] = None if self.chi_square is None else is_consistent
        track = along_track(self.residuals)
        _add_columns(rows, along=track.along, across=track.across, time_error=track.time_error)
        return rows

    def _radar_records(self) -> list[Record]:
        if self.radar is None:
            return []
        rows = radar_rows(self.radar.residuals)
        _add_columns(rows, sigma_orbit=self.radar.sigma_orbit, chi_square=self.radar.chi_square)
        for row in rows:
            row["consistent"] = None if row["chi_square"] is None else row["used"]
        return rows

    def _station_records(self) -> list[Record]:
        # Every row counts, since those that the orbit rules out are what shows a wrong clock.
        return [
            {column.name: getattr(station, column.name) for column in _STATION_FIELDS}
            for station in by_station(self.residuals, every_row=True)
        ]


def _add_columns(rows: list[Record], **columns: Floats | None) -> None:
    """Give each row its value of each column, rounded, or None if it has none."""
    for key, values in columns.items():
        cells = [math.nan] * len(rows) if values is None else values.round(4).tolist()
        for row, cell in zip(rows, cells, strict=True):
            row[key] = cell if math.isfinite(cell) else None


def compare(orbit: Orbit, observations: Observations, sigma: Sigma = None) -> list[Comparison]:
    """A comparison with the orbit for each object among the observations."""
    comparisons = []
    for name, arc in prepare_arcs(observations, orbit.forces.center, orbit.light_time, sigma):
        comparison = _compare_optical(orbit, name, arc)
        if arc.radar:
            comparison = replace(comparison, radar=compare_radar(orbit, arc.radar))
        comparisons.append(comparison)
    return comparisons


def residuals_of(arc: Arc, computed: Floats, offsets: Floats, used: Bools) -> Residuals:
    """An arc's residuals, from its computed positions and its offsets from them in radians."""
    positions = ComputedPositions.of(computed)
    arcseconds = offsets / ARCSEC
    errors = AssumedErrors.of(arc.errors / ARCSEC)
    is_debiased = np.count_nonzero(arc.bias) > 0
    return Residuals(
        mjd_utc=arc.mjd_utc,
        site=arc.site,
        dra=arcseconds[:, 0],
        ddec=arcseconds[:, 1],
        sigma_ra=errors.sigma_ra,
        sigma_dec=errors.sigma_dec,
        sigma_from=arc.error_origin,
        used=used,
        r=positions.r,
        delta=positions.delta,
        motion=positions.rates / (ARCSEC * DAY_S),
        bias=arc.bias if is_debiased else None,
        bias_from=arc.bias_origin if is_debiased else None,
        magnitudes=_magnitudes(arc, positions),
    )


def _magnitudes(arc: Arc, positions: ComputedPositions) -> Magnitudes | None:
    if arc.center != "sun" or not np.count_nonzero(np.isfinite(arc.magnitude)):
        return None
    observer_distances = np.sqrt(np.vecdot(arc.observers, arc.observers))
    phase = phase_angles(positions.r, positions.delta, observer_distances)
    return Magnitudes(arc.magnitude, arc.band, np.degrees(phase), np.full(len(arc), np.nan))


def _compare_optical(orbit: Orbit, name: str, arc: Arc) -> Comparison:
    every_row = np.ones(len(arc), bool)
    if not len(arc):
        residuals = residuals_of(arc, np.empty((0, COMPUTED_COLUMNS)), np.empty((0, 2)), every_row)
        return Comparison(orbit.id, name, residuals)
    prediction = predict(orbit, arc.observer_states)
    if prediction.endings:
        raise PropagationError(f"{prediction.endings[0]}, so it does not reach every observation")
    offsets = observed_minus_computed(arc.observed, prediction.computed)
    residuals = residuals_of(arc, prediction.computed, offsets, every_row)
    residuals = with_magnitude_residuals(residuals, orbit.photometry)

    positions = prediction.positions
    noise = observation_covariances(arc.errors, positions.rates, positions.delta)
    if prediction.covariance is not None:
        r95 = Ellipse.of(prediction.covariance).r95
        chi_square = _chi_square(offsets, prediction.covariance + noise)
        # A long, thin ellipse is really curved, so a miss beside it gets a second look.
        is_long = r95**2 > _LONG_ELLIPSE**2 * np.trace(noise, axis1=1, axis2=2)
        rows = is_long & (chi_square >= CONSISTENT_BELOW)
        if rows.any():
            cloud = sample_positions(orbit, _drawn_samples(orbit), arc.observer_states[rows])
            second_look = _chi_square_in_clouds(arc.observed[rows], cloud, noise[rows])
            chi_square[rows] = np.fmin(chi_square[rows], second_look)
    elif orbit.samples and orbit.samples.kind == "posterior" and prediction.cloud is not None:
        r95 = summarize_clouds(prediction.cloud, orbit.samples.weights).r95
        chi_square = _chi_square_in_clouds(arc.observed, prediction.cloud, noise)
    else:
        return Comparison(orbit.id, name, residuals)
    residuals = replace(residuals, used=chi_square < CONSISTENT_BELOW)
    return Comparison(orbit.id, name, residuals, chi_square, r95 / ARCSEC)


def _chi_square(offsets: Floats, covariances: Floats) -> Floats:
    weighted = np.linalg.solve(covariances, offsets[..., None])[..., 0]
    return np.asarray((offsets * weighted).sum(axis=-1))


def _drawn_samples(orbit: Orbit) -> Samples:
    """Equally likely orbits from the covariance. Their distances are not needed, and are all 1."""
    assert orbit.covariance is not None
    return Samples(
        epoch_jd_tdb=orbit.epoch_jd_tdb,
        states=gaussian_states(orbit.state, covariance_root(orbit.covariance), USUAL_DRAWS),
        weights=np.full(USUAL_DRAWS, 1 / USUAL_DRAWS),
        distances=np.ones(USUAL_DRAWS),
    )


def _chi_square_in_clouds(observed: Floats, clouds: Floats, noise: Floats) -> Floats:
    """Each observation against its nearest samples, which follow a curved or divided cloud."""
    chi_square = np.full(len(observed), np.inf)
    for row, cloud in enumerate(clouds):
        ra, dec = cloud[np.isfinite(cloud[:, 0])].T
        offsets = sky_offsets(unit_vectors(ra, dec), unit_vectors(*observed[row]))
        nearest = offsets[np.hypot(*offsets.T).argsort()[:_NEIGHBORS]]
        if len(nearest) > 2:
            covariance = _SCATTER_FACTOR * np.cov(nearest.T) + noise[row]
            chi_square[row] = _chi_square(nearest.mean(axis=0), covariance)
    return chi_square
