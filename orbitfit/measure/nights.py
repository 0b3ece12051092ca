"""What a night is, and the errors that the observations of one night share.

The word has two meanings, and both are defined here alone.

- A visit is a run of observations with no long gap, from whatever stations. It depends only on the
  times. This is the night in "an arc of three nights", which says how well an orbit can be known.
- A station's night runs from one local noon to the next. This is the night that shares errors.

One station's observations of one night use the same stars, the same clock and much the same air, so
they err alike. Such a group has three unknowns: an offset in RA, one in declination, and the error
of the clock. The rows that name no site are one group too, whose three unknowns are the site's
coordinates.

Each unknown has a normal prior. Scaled to unit variance, it moves a group's whitened residuals y by
a column of the loadings L. Its likeliest value is u = (1 + L'L)^-1 L'y, and the chi-square with it
allowed for is |y - Lu|^2 + |u|^2. So `eliminate_shared_errors` turns y into y - Lu and three more
lines u, and whatever follows can treat the lines as independent.
"""

import math

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.dynamics.compiled import inner
from orbitfit.measure.weights import (
    CORRELATION,
    NIGHT_CLOCK,
    NIGHT_OFFSET,
    SIGMA_DEC,
    SIGMA_RA,
    SIGMA_TIME,
    SITE_ERROR,
)
from orbitfit.observations import Observations
from orbitfit.sky.rotation import SPIN_RATE

NIGHT_GAP = 0.3  # days: a longer gap between observations begins a new visit

NO_GROUP = -1  # the group of a row that shares no error
SHARED_UNKNOWNS = 3  # of each group

# A line of the equations has its partials and its residual. These columns are counted from there
# on, and the first three are its loadings.
LINE_GROUP = 3
LINE_WEIGHT = 4  # 1 if the line is in the fit, else 0

_LEAST_VARIANCE_LEFT = 1e-14  # as a share, where the errors in RA and dec are wholly correlated
_NEAR_OVERFLOW = 1e200


def visit_numbers(times: Floats, gap: float = NIGHT_GAP) -> Ints:
    """The visit of each of these sorted times, counted from 0. A longer gap begins the next."""
    return np.concatenate([[0], np.cumsum(np.diff(times) > gap)])


def count_visits(times: Floats, gap: float = NIGHT_GAP) -> int:
    """The number of visits among these sorted times."""
    return int(np.count_nonzero(times[1:] - times[:-1] > gap)) + 1


def local_nights(observations: Observations) -> Ints:
    """The station's night of each row: the MJD of its morning, by local mean time.

    A spacecraft keeps Greenwich time.
    """
    longitude = np.arctan2(observations.site_km[:, 1], observations.site_km[:, 0])
    longitude[observations.site_is_inertial] = 0.0
    local_time = observations.mjd + longitude / math.tau
    nights: Ints = np.floor(local_time + 0.5).astype(np.int64)
    return nights


@inner
def whitening(errors: Floats, ra_rate: float, dec_rate: float) -> tuple[float, float, float]:
    """The factors (a, b, c) that make a row's own errors independent, with unit variance.

    If x is the error in RA cos(dec) and y that in dec, the whitened errors are a x and b x + c y.
    `errors` is a row of the table of assumed errors.
    """
    # The group of an unknown site has no unknowns left for a night's errors, so they are the row's.
    own_share = 1.0 if errors[SITE_ERROR] > 0 else 0.0
    sigma_time = errors[SIGMA_TIME]
    time_variance = sigma_time * sigma_time + own_share * errors[NIGHT_CLOCK] * errors[NIGHT_CLOCK]
    offset_variance = own_share * errors[NIGHT_OFFSET] * errors[NIGHT_OFFSET]

    # An error in the time moves the object along its track.
    sigma_ra = errors[SIGMA_RA]
    sigma_dec = errors[SIGMA_DEC]
    xx = sigma_ra * sigma_ra + offset_variance + time_variance * ra_rate * ra_rate
    yy = sigma_dec * sigma_dec + offset_variance + time_variance * dec_rate * dec_rate
    xy = errors[CORRELATION] * sigma_ra * sigma_dec + time_variance * ra_rate * dec_rate

    # The inverse of the Cholesky factor of that covariance.
    c = 1 / math.sqrt(max(yy - xy * xy / xx, _LEAST_VARIANCE_LEFT * yy))
    return 1 / math.sqrt(xx), -c * xy / xx, c


@inner
def loadings(
    errors: Floats,
    mjd: float,
    ra: float,
    dec: float,
    ra_rate: float,
    dec_rate: float,
    distance: float,
) -> tuple[float, float, float, float, float, float]:
    """The radians by which one sigma of each of its group's unknowns moves a row.

    The first three are in RA cos(dec), and the last three in dec.
    """
    if errors[SITE_ERROR] > 0:
        # Any axes that turn with the Earth will do, since the prior is the same in every direction.
        parallax = errors[SITE_ERROR] / distance
        longitude = ra - SPIN_RATE * mjd
        x = parallax * math.cos(longitude)
        y = parallax * math.sin(longitude)
        sin_dec = math.sin(dec)
        return -y, x, 0.0, -sin_dec * x, -sin_dec * y, parallax * math.cos(dec)
    offset = errors[NIGHT_OFFSET]
    clock = errors[NIGHT_CLOCK]
    return offset, 0.0, clock * ra_rate, 0.0, offset, clock * dec_rate


@inner
def eliminate_shared_errors(design: Floats, lines: int, groups: int, width: int) -> float:
    """Take the shared errors out of the first `width` columns of the first `lines` of `design`.

    Three lines for each group are filled in after them. They hold u and, in place of loadings, its
    covariance (1 + L'L)^-1. The result is log det(1 + L'L), summed over the groups.
    """
    _fill_normal_equations(design, lines, groups, width)
    log_determinant = _solve_normal_equations(design, lines, groups, width)

    # Replace y by y - Lu, also in the lines that are not in the fit.
    for line in range(lines):
        if design[line, width + LINE_GROUP] >= 0:
            u = lines + SHARED_UNKNOWNS * int(design[line, width + LINE_GROUP])
            l0 = design[line, width]
            l1 = design[line, width + 1]
            l2 = design[line, width + 2]
            for column in range(width):
                design[line, column] -= (
                    l0 * design[u, column] + l1 * design[u + 1, column] + l2 * design[u + 2, column]
                )
    return log_determinant


@inner
def _fill_normal_equations(design: Floats, lines: int, groups: int, width: int) -> None:
    """Put L'y, and beside it 1 + L'L, in each group's three lines."""
    for line in range(SHARED_UNKNOWNS * groups):
        diagonal = width + line % SHARED_UNKNOWNS
        for column in range(width + SHARED_UNKNOWNS):
            design[lines + line, column] = 1.0 if column == diagonal else 0.0
    for line in range(lines):
        if design[line, width + LINE_GROUP] >= 0 and design[line, width + LINE_WEIGHT] > 0:
            u = lines + SHARED_UNKNOWNS * int(design[line, width + LINE_GROUP])
            l0 = design[line, width]
            l1 = design[line, width + 1]
            l2 = design[line, width + 2]
            for column in range(width + SHARED_UNKNOWNS):
                value = design[line, column]
                design[u, column] += l0 * value
                design[u + 1, column] += l1 * value
                design[u + 2, column] += l2 * value


@inner
def _solve_normal_equations(design: Floats, lines: int, groups: int, width: int) -> float:
    """Solve each group's three lines in place, by Gauss-Jordan. Gives the log determinant."""
    log_determinant = 0.0
    product = 1.0  # of the latest pivots, since a logarithm for each would be slow
    for line in range(lines, lines + SHARED_UNKNOWNS * groups):
        unknown = (line - lines) % SHARED_UNKNOWNS
        second = line - unknown + (unknown + 1) % SHARED_UNKNOWNS
        third = line - unknown + (unknown + 2) % SHARED_UNKNOWNS
        pivot_column = width + unknown
        pivot = design[line, pivot_column]
        in_second = design[second, pivot_column]
        in_third = design[third, pivot_column]

        # The column starts afresh as the identity's, and so ends as the inverse's.
        design[line, pivot_column] = 1.0
        design[second, pivot_column] = 0.0
        design[third, pivot_column] = 0.0
        inverse_pivot = 1 / pivot
        for column in range(width + SHARED_UNKNOWNS):
            value = inverse_pivot * design[line, column]
            design[line, column] = value
            design[second, column] -= in_second * value
            design[third, column] -= in_third * value

        product *= pivot
        if product > _NEAR_OVERFLOW:
            log_determinant += math.log(product)
            product = 1.0
    return log_determinant + math.log(product)
