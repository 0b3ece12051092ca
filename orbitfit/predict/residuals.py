"""Observations against a stored orbit, without fitting: the residuals, and whether its uncertainty allows them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from orbitfit.arrays import Bools, Floats
from orbitfit.constants import ARCSEC, DAY_S
from orbitfit.dynamics.covariance import covariance_root
from orbitfit.dynamics.frames import unit_vectors
from orbitfit.dynamics.sampling import USUAL_DRAWS, Samples, gaussian_states
from orbitfit.errors import PropagationError
from orbitfit.measure import optical
from orbitfit.measure.arc import Arc, prepare_arcs
from orbitfit.measure.magnitudes import phase_angles
from orbitfit.measure.weights import SIGMA_DEC, SIGMA_RA, Sigma, observation_covariances
from orbitfit.notes import Note
from orbitfit.observations import Observations
from orbitfit.orbit import Orbit
from orbitfit.orbit_parts import Magnitudes, Residuals
from orbitfit.predict.echoes import EchoComparison, compare_echoes
from orbitfit.predict.ephemeris import predict
from orbitfit.predict.light_curve import with_magnitude_residuals
from orbitfit.predict.residual_rows import biases_record, radar_rows, residual_rows
from orbitfit.predict.stations import along_track, by_station
from orbitfit.predict.uncertainty import Ellipse, sky_offsets, summarize_clouds
from orbitfit.results import SCHEMA, Column, Record, Result, Rows, UtcTime

CONSISTENT_BELOW = 11.83  # the chi-square of two degrees of freedom that is as rare as 3 sigma
_NEIGHBOURS = 16

_NAMES = Column("id", str), Column("object", str)
RESIDUAL_COLUMNS = (
    *_NAMES,
    Column("time", UtcTime),
    Column("site", str),
    *(Column(key, float, "arcsec") for key in ("dra", "ddec", "sigma_ra", "sigma_dec")),
    Column("sigma_from", str),
    *(Column(key, float, "au") for key in ("r", "delta")),
    Column("r95", float, "arcsec"),
    Column("chi_square"),
    Column("consistent", bool),
    *(Column(key, float, "arcsec") for key in ("along", "across")),
    Column("time_error", float, "s"),
    *(Column(key, float, "arcsec") for key in ("bias_ra", "bias_dec")),
    *(Column(key, str) for key in ("bias_from", "kind", "transmitter")),
    *(Column(key) for key in ("residual", "sigma", "sigma_orbit")),  # microseconds or Hz, by kind
    *(
        Column(key, float, unit)
        for key, unit in (("magnitude", "mag"), ("dmag", "mag"), ("phase", "deg"))
    ),
    Column("band", str),
)
STATION_COLUMNS = (
    *_NAMES,
    Column("site", str),
    Column("n_obs", int),
    *(Column(key, float, "arcsec") for key in ("mean_dra", "mean_ddec", "rms")),
    Column("rms_in_sigmas"),
    *(Column(key, float, "s") for key in ("time_error", "sigma_time_error")),
)


@dataclass(frozen=True, eq=False)
class Comparison(Result):
    """`residuals.used` marks the observations that are not ruled out. Without an uncertainty, the arrays are None."""

    id: str  # the orbit's
    object: str  # the observations'
    residuals: Residuals
    chi_square: Floats | None
    r95: Floats | None  # arcseconds
    radar: EchoComparison | None = None
    notes: tuple[Note, ...] = ()

    PARTS = ("residuals", "stations")

    @property
    def mjd_utc(self) -> Floats:
        """Of the optical rows, and then of the radar rows."""
        return np.concatenate(
            [self.residuals.mjd_utc, self.radar.residuals.mjd_utc if self.radar else []]
        )

    @property
    def rms(self) -> float | None:
        """Per coordinate, over all the optical observations."""
        if not self.residuals:
            return None
        return float(np.sqrt(np.mean(np.square([self.residuals.dra, self.residuals.ddec]))))

    def record(self, with_stations: bool = False) -> Record:
        is_judged = self.chi_square is not None
        rows = residual_rows(self.residuals)
        _add_columns(rows, r95=self.r95, chi_square=self.chi_square)
        for row in rows:
            is_consistent = row.pop("used")
            row["consistent"] = is_consistent if is_judged else None
        _add_columns(rows, **along_track(self.residuals)._asdict())
        record = {
            "schema": SCHEMA,
            "id": self.id,
            "object": self.object,
            "n_obs": len(rows),
            "n_consistent": self.residuals.n_used if is_judged else None,
            "rms": self.rms,
            "residuals": rows,
            "radar": self.radar and _echo_rows(self.radar),
            "biases": biases_record(self.residuals),
        }
        return record | {"stations": self._stations()} if with_stations else record

    def rows(self, part: str | None = None) -> Rows:
        """The optical rows and then the radar rows, whose site is the receiver; or a row for each station."""
        names = {"id": self.id, "object": self.object}
        if part == "stations":
            return Rows.from_records(STATION_COLUMNS, [names | row for row in self._stations()])
        record = self.record()
        rows = [names | row | {"kind": "optical"} for row in record["residuals"]]
        rows += [names | row | {"site": row["receiver"]} for row in record["radar"] or ()]
        return Rows.from_records(RESIDUAL_COLUMNS, rows, time=self.mjd_utc)

    def _stations(self) -> list[Record]:
        """Over every row, since those that the orbit rules out are the ones that show a wrong clock."""
        return [
            {column.name: getattr(station, column.name) for column in STATION_COLUMNS[2:]}
            for station in by_station(self.residuals, every_row=True)
        ]


def _echo_rows(radar: EchoComparison) -> list[Record]:
    rows = radar_rows(radar.residuals)
    _add_columns(rows, sigma_orbit=radar.sigma_orbit, chi_square=radar.chi_square)
    return [
        row | {"consistent": None if row["chi_square"] is None else row["used"]} for row in rows
    ]


def _add_columns(rows: list[Record], **columns: Floats | None) -> None:
    for key, values in columns.items():
        cells = [math.nan] * len(rows) if values is None else values.round(4).tolist()
        for row, cell in zip(rows, cells, strict=True):
            row[key] = cell if math.isfinite(cell) else None


def compare(orbit: Orbit, observations: Observations, sigma: Sigma = None) -> list[Comparison]:
    """One comparison for each object among the observations."""
    return [
        replace(
            _compare(orbit, name, arc),
            radar=compare_echoes(orbit, arc.echoes) if arc.echoes else None,
        )
        for name, arc in prepare_arcs(observations, orbit.forces.center, orbit.light_time, sigma)
    ]


def residuals_of(arc: Arc, computed: Floats, offsets: Floats, used: Bools) -> Residuals:
    offsets, sigmas = offsets / ARCSEC, arc.errors / ARCSEC
    errors = sigmas[:, SIGMA_RA], sigmas[:, SIGMA_DEC], arc.error_origin
    distances = computed[:, optical.R], computed[:, optical.DELTA]
    motion = computed[:, optical.RA_RATE : optical.DEC_RATE + 1] / (ARCSEC * DAY_S)
    biases = (arc.bias, arc.bias_origin) if np.count_nonzero(arc.bias) else (None, None)
    measured, light = (
        (arc.mjd_utc, arc.site, offsets[:, 0], offsets[:, 1]),
        _magnitudes(arc, *distances),
    )
    return Residuals(*measured, *errors, used, *distances, motion, biases[0], biases[1], light)


def _magnitudes(arc: Arc, r: Floats, delta: Floats) -> Magnitudes | None:
    if arc.center != "sun" or not np.count_nonzero(np.isfinite(arc.magnitude)):
        return None
    phase = phase_angles(r, delta, np.sqrt(np.vecdot(arc.observers, arc.observers)))
    return Magnitudes(arc.magnitude, arc.band, np.degrees(phase), np.full(len(arc), np.nan))


def _compare(orbit: Orbit, name: str, arc: Arc) -> Comparison:
    if not len(arc):
        nothing = np.empty((0, optical.PLACE))
        return Comparison(
            orbit.id, name, residuals_of(arc, nothing, nothing, np.ones(0, bool)), None, None
        )
    prediction = predict(orbit, arc.observer_states)
    if prediction.endings:
        raise PropagationError(f"{prediction.endings[0]}, so it does not reach every observation")
    offsets = optical.observed_minus_computed(arc.observed, prediction.computed)
    residuals = residuals_of(arc, prediction.computed, offsets, np.ones(len(arc), bool))
    residuals = with_magnitude_residuals(residuals, orbit.photometry)
    rates = prediction.computed[:, optical.RA_RATE : optical.DEC_RATE + 1]
    noise = observation_covariances(arc.errors, rates, prediction.computed[:, optical.DELTA])
    if prediction.covariance is not None:
        chi_square, r95 = (
            _chi_square(offsets, prediction.covariance + noise),
            Ellipse.of(prediction.covariance).r95,
        )
        # A long, thin error ellipse is really curved, so a miss beside it gets a second look from sample orbits.
        doubtful = (chi_square >= CONSISTENT_BELOW) & (
            r95**2 > 100 * np.trace(noise, axis1=1, axis2=2)
        )
        if (
            doubtful.any()
            and (cloud := predict(_with_samples(orbit), arc.observer_states[doubtful]).cloud)
            is not None
        ):
            chi_square[doubtful] = np.fmin(
                chi_square[doubtful], _against_cloud(arc[doubtful], cloud, noise[doubtful])
            )
    elif orbit.samples and orbit.samples.kind == "posterior" and prediction.cloud is not None:
        chi_square, weights = _against_cloud(arc, prediction.cloud, noise), orbit.samples.weights
        r95 = summarize_clouds(prediction.cloud, weights).r95
    else:
        return Comparison(orbit.id, name, residuals, None, None)
    return Comparison(
        orbit.id,
        name,
        replace(residuals, used=chi_square < CONSISTENT_BELOW),
        chi_square,
        r95 / ARCSEC,
    )


def _chi_square(offsets: Floats, covariances: Floats) -> Floats:
    return np.asarray(
        (offsets * np.linalg.solve(covariances, offsets[..., None])[..., 0]).sum(axis=-1)
    )


def _with_samples(orbit: Orbit) -> Orbit:
    assert orbit.covariance is not None
    states = gaussian_states(orbit.state, covariance_root(orbit.covariance), USUAL_DRAWS)
    return replace(
        orbit,
        samples=Samples(
            orbit.epoch_jd_tdb, states, np.full(USUAL_DRAWS, 1 / USUAL_DRAWS), np.ones(USUAL_DRAWS)
        ),
    )


def _against_cloud(arc: Arc, clouds: Floats, noise: Floats) -> Floats:
    """Each observation against the scatter of the samples nearest to it, which follows a curved or divided cloud."""
    chi_square = np.full(len(arc), np.inf)
    for row, cloud in enumerate(clouds):
        cloud = cloud[np.isfinite(cloud[:, 0])]
        offsets = sky_offsets(
            unit_vectors(cloud[:, 0], cloud[:, 1]), unit_vectors(*arc.observed[row])
        )
        nearest = offsets[np.hypot(*offsets.T).argsort()[:_NEIGHBOURS]]
        if len(nearest) > 2:
            # The scatter is doubled because so few samples may by chance understate it.
            chi_square[row] = _chi_square(nearest.mean(axis=0), 2 * np.cov(nearest.T) + noise[row])
    return chi_square
