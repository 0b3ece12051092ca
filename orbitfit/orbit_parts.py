"""The parts of a result: brightness, residuals, samples, notes, alternatives and impact."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Bools, Floats, Texts


class _Brightness(NamedTuple):
    law: str
    absolute: float
    slope: float


class Photometry(_Brightness):
    """law "HG": H and G. law "comet": M1 and K1 in m = M1 + 5 log(delta) + K1 log(r). It unpacks as those three."""

    sigma: tuple[float, float] | None = (
        None  # of both numbers; None for a slope that was assumed, not fitted
    )
    nuclear: "Photometry | None" = (
        None  # M2 and K2; they stand in for M1 and K1 too if no magnitude was total
    )

    def with_details(
        self, sigma: tuple[float, float] | None, nuclear: "Photometry | None" = None
    ) -> Self:
        photometry = type(self)(*self)
        photometry.sigma, photometry.nuclear = sigma, nuclear
        return photometry

    def by_symbols(self) -> dict[tuple[str, str], "Photometry"]:
        laws: dict[tuple[str, str], Photometry] = {
            ("M1", "K1") if self.law == "comet" else ("H", "G"): self
        }
        return laws | {("M2", "K2"): self.nuclear} if self.nuclear else laws


class Magnitudes(NamedTuple):
    """For each observation, with NaN for none."""

    observed: Floats  # reduced to V
    band: Texts  # as reported; N is a comet's nucleus
    phase: Floats  # the angle from the Sun to the observer, in degrees
    residual: Floats  # against the orbit's photometry


class Impact(NamedTuple):
    """Where the orbit descends through 100 km altitude. Geodetic degrees, east; the errors are 1 sigma."""

    body: str
    jd_tdb: float
    latitude: float
    longitude: float
    speed_km_s: float | None = None
    sigma_seconds: float | None = None
    sigma_major_km: float | None = None
    sigma_minor_km: float | None = None
    azimuth: float | None = None  # of the major axis


class Alternative(NamedTuple):
    """Another orbit that the data allow, at the main orbit's epoch and under its forces."""

    state: Floats
    rms: float | None
    distance: float | None  # from the observer
    probability: float | None = None


@dataclass(frozen=True, eq=False)
class Residuals:
    """Observed less computed, in time order. Angles are arcseconds, and dra includes cos(dec)."""

    mjd_utc: Floats
    site: Texts
    dra: Floats
    ddec: Floats
    sigma_ra: Floats
    sigma_dec: Floats
    sigma_from: Texts  # stated, default, doubted, rounding, option or learned
    used: Bools
    r: Floats
    delta: Floats
    motion: Floats | None = (
        None  # (n, 2): the rates of dra and ddec, per second; a stored orbit has none
    )
    bias: Floats | None = None  # (n, 2): what was taken off the observed positions, if anything was
    bias_from: Texts | None = None
    magnitudes: Magnitudes | None = None
    excluded: Bools | None = (
        None  # by the user; a stored orbit does not tell these from rejected rows
    )

    def __len__(self) -> int:
        return len(self.dra)

    @functools.cached_property
    def n_used(self) -> int:
        return int(np.count_nonzero(self.used))

    @functools.cached_property
    def rms(self) -> float:
        """Per coordinate, unweighted, over the observations used."""
        dra, ddec = self.dra[self.used], self.ddec[self.used]
        return math.sqrt((dra.dot(dra) + ddec.dot(ddec)) / (2 * max(self.n_used, 1)))


@dataclass(frozen=True, eq=False)
class RadarResiduals:
    """Observed less computed, in time order: microseconds for a delay, and Hz for a Doppler shift."""

    mjd_utc: Floats  # of reception
    transmitter: Texts
    receiver: Texts
    is_delay: Bools
    residual: Floats
    sigma: Floats
    used: Bools
    excluded: Bools | None = None  # as for optical rows

    def __len__(self) -> int:
        return len(self.residual)
