"""The parts of an orbit besides its state: photometry, residuals, alternatives and impact."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Bools, Floats, Texts
from orbitfit.lazy import cached_property


class _MagnitudeLaw(NamedTuple):
    law: str
    absolute: float
    slope: float


class Photometry(_MagnitudeLaw):
    """An object's magnitude law. It unpacks as its name, the absolute magnitude and the slope.

    The law "HG" has H and G. The law "comet" has M1 and K1 in m = M1 + 5 log(delta) + K1 log(r).
    The further details are attributes outside the tuple, since programs unpack it as three.
    """

    # The errors of both numbers, or None if the slope was assumed and not fitted.
    sigma: tuple[float, float] | None = None
    # A comet's M2 and K2. They stand in for M1 and K1 too if no magnitude was total.
    nuclear: "Photometry | None" = None

    def with_details(
        self, sigma: tuple[float, float] | None, nuclear: "Photometry | None" = None
    ) -> Self:
        """A copy that has these errors and this nuclear law."""
        photometry = type(self)(self.law, self.absolute, self.slope)
        photometry.sigma = sigma
        photometry.nuclear = nuclear
        return photometry

    def by_symbols(self) -> dict[tuple[str, str], "Photometry"]:
        """Each of its laws under the symbols of its two numbers, such as ("H", "G")."""
        symbols = ("M1", "K1") if self.law == "comet" else ("H", "G")
        laws: dict[tuple[str, str], Photometry] = {symbols: self}
        if self.nuclear:
            laws["M2", "K2"] = self.nuclear
        return laws


class Magnitudes(NamedTuple):
    """The magnitude of each observation, with NaN where there is none."""

    observed: Floats  # reduced to V
    band: Texts  # as reported; N is a comet's nucleus
    phase: Floats  # the angle from the Sun to the observer, in degrees
    residual: Floats  # against the orbit's photometry


class Impact(NamedTuple):
    """When and where an object descends through 100 km altitude.

    The place is in geodetic degrees, with longitude east. The errors are 1 sigma.
    """

    body: str
    jd_tdb: float
    latitude: float
    longitude: float
    speed_km_s: float | None = None
    sigma_seconds: float | None = None
    sigma_major_km: float | None = None
    sigma_minor_km: float | None = None
    azimuth: float | None = None  # of the error ellipse's major axis, in degrees


class Alternative(NamedTuple):
    """Another orbit that the data allow, at the main orbit's epoch and under its forces."""

    state: Floats
    rms: float | None  # arcseconds
    distance: float | None  # from the observer, in au
    probability: float | None = None


@dataclass(frozen=True, eq=False)
class Residuals:
    """The optical residuals, observed less computed, in time order.

    Angles are in arcseconds, and dra includes the factor cos(dec).
    """

    mjd_utc: Floats
    site: Texts
    dra: Floats
    ddec: Floats
    sigma_ra: Floats
    sigma_dec: Floats
    sigma_from: Texts  # stated, default, doubted, rounding, option or learned
    used: Bools
    r: Floats  # the object's distance from the orbit's centre, in au
    delta: Floats  # and from the observer
    motion: Floats | None = None  # (n, 2), its rates in arcsec/s, which a stored orbit lacks
    bias: Floats | None = None  # (n, 2), what was taken off the observed positions, if anything
    bias_from: Texts | None = None
    magnitudes: Magnitudes | None = None
    excluded: Bools | None = None  # by the user; a stored orbit cannot tell these from the rejected

    def __len__(self) -> int:
        return len(self.dra)

    @cached_property
    def n_used(self) -> int:
        """The number of observations that the fit used."""
        return int(np.count_nonzero(self.used))

    @cached_property
    def rms(self) -> float:
        """The unweighted RMS residual per coordinate, over the observations used."""
        dra = self.dra[self.used]
        ddec = self.ddec[self.used]
        return math.sqrt((dra.dot(dra) + ddec.dot(ddec)) / (2 * max(self.n_used, 1)))


@dataclass(frozen=True, eq=False)
class RadarResiduals:
    """The radar residuals, observed less computed, in time order.

    They are in microseconds for a delay, and in Hz for a Doppler shift.
    """

    mjd_utc: Floats  # of reception
    transmitter: Texts
    receiver: Texts
    is_delay: Bools
    residual: Floats
    sigma: Floats
    used: Bools
    excluded: Bools | None = None  # by the user

    def __len__(self) -> int:
        return len(self.residual)
