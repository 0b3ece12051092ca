"""Errors that observations share.

One station's observations of one night use the same stars, the same clock and much the same air, so they err alike.
Such a group has three unknowns: an offset in RA, one in declination, and the error of the clock. The rows that name no
site are one group too, whose three unknowns are the site's coordinates.

Each unknown has a normal prior. Scaled to unit variance, it moves a group's whitened residuals y by a column of the
loadings L. Its likeliest value is u = (1 + L'L)^-1 L'y, and the chi-square with it allowed for is |y - Lu|^2 + |u|^2.
So `share_out` turns y into y - Lu and three more lines u, and whatever follows can treat the lines as independent.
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

NO_GROUP, UNKNOWNS = -1, 3
# The last columns of a line, after its partials and residual: three loadings; its group, or NO_GROUP; and 1 if it is
# in the fit, else 0.
LINE_GROUP, LINE_WEIGHT, EXTRA_COLUMNS = 3, 4, 5
NIGHT_GAP = 0.3  # days


def visit_numbers(times: Floats, gap: float = NIGHT_GAP) -> Ints:
    """For each time, its visit, counted from 0. A longer gap begins the next; by default, a visit is a night."""
    return np.concatenate([[0], np.cumsum(np.diff(times) > gap)])


def count_visits(times: Floats, gap: float = NIGHT_GAP) -> int:
    return int(np.count_nonzero(times[1:] - times[:-1] > gap)) + 1


def local_nights(observations: Observations) -> Ints:
    """Each row's date at its site, which changes at noon there."""
    longitude = (
        np.arctan2(observations.site_km[:, 1], observations.site_km[:, 0])
        * ~observations.site_is_inertial
    )
    nights: Ints = np.floor(observations.mjd + longitude / math.tau + 0.5).astype(np.int64)
    return nights


@inner
def whitening(errors: Floats, ra_rate: float, dec_rate: float) -> tuple[float, float, float]:
    """(a, b, c) such that a x and b x + c y are independent with unit variance, for own errors x in RA and y in dec.

    An error in the time moves the object along its track. At an unknown site, the night's errors count as the row's.
    """
    is_lost = errors[SITE_ERROR] > 0
    timing = (
        errors[SIGMA_TIME] * errors[SIGMA_TIME]
        + is_lost * errors[NIGHT_CLOCK] * errors[NIGHT_CLOCK]
    )
    offset = is_lost * errors[NIGHT_OFFSET] * errors[NIGHT_OFFSET]
    xx = errors[SIGMA_RA] * errors[SIGMA_RA] + offset + timing * ra_rate * ra_rate
    yy = errors[SIGMA_DEC] * errors[SIGMA_DEC] + offset + timing * dec_rate * dec_rate
    xy = errors[CORRELATION] * errors[SIGMA_RA] * errors[SIGMA_DEC] + timing * ra_rate * dec_rate
    c = 1 / math.sqrt(max(yy - xy * xy / xx, 1e-14 * yy))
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
    """The radians by which one sigma of each of the group's unknowns moves a row: three in RA, then three in dec."""
    if errors[SITE_ERROR] > 0:
        # Any axes that turn with the Earth will do, since the prior is the same in every direction.
        size, hour_angle = errors[SITE_ERROR] / distance, ra - SPIN_RATE * mjd
        x, y, rise = size * math.cos(hour_angle), size * math.sin(hour_angle), math.sin(dec)
        return -y, x, 0.0, -rise * x, -rise * y, size * math.cos(dec)
    offset, clock = errors[NIGHT_OFFSET], errors[NIGHT_CLOCK]
    return offset, 0.0, clock * ra_rate, 0.0, offset, clock * dec_rate


@inner
def share_out(design: Floats, lines: int, groups: int, width: int) -> float:
    """Take the shared errors out of these lines, in their first `width` columns. Gives log det(1 + L'L) in all.

    Three lines for each group are filled in after them: u, and in place of loadings its covariance (1 + L'L)^-1.
    """
    for line in range(UNKNOWNS * groups):
        for column in range(width + UNKNOWNS):
            design[lines + line, column] = 1.0 if column == width + line % UNKNOWNS else 0.0
    for line in range(lines):
        if design[line, width + LINE_GROUP] >= 0 and design[line, width + LINE_WEIGHT] > 0:
            at = lines + UNKNOWNS * int(design[line, width + LINE_GROUP])
            a, b, c = design[line, width], design[line, width + 1], design[line, width + 2]
            for column in range(width + UNKNOWNS):
                value = design[line, column]
                design[at, column] += a * value
                design[at + 1, column] += b * value
                design[at + 2, column] += c * value
    logs, product = 0.0, 1.0
    for line in range(lines, lines + UNKNOWNS * groups):  # Gauss-Jordan elimination, in place
        unknown = (line - lines) % UNKNOWNS
        pivot, design[line, width + unknown] = design[line, width + unknown], 1.0
        one, other = (
            line - unknown + (unknown + 1) % UNKNOWNS,
            line - unknown + (unknown + 2) % UNKNOWNS,
        )
        inverse, of_one, of_other = (
            1 / pivot,
            design[one, width + unknown],
            design[other, width + unknown],
        )
        design[one, width + unknown] = design[other, width + unknown] = 0.0
        for column in range(width + UNKNOWNS):
            value = design[line, column] = inverse * design[line, column]
            design[one, column] -= of_one * value
            design[other, column] -= of_other * value
        product *= pivot
        if product > 1e200:
            logs, product = logs + math.log(product), 1.0
    for line in range(lines):
        if design[line, width + LINE_GROUP] >= 0:
            at = lines + UNKNOWNS * int(design[line, width + LINE_GROUP])
            a, b, c = design[line, width], design[line, width + 1], design[line, width + 2]
            for column in range(width):
                design[line, column] -= (
                    a * design[at, column] + b * design[at + 1, column] + c * design[at + 2, column]
                )
    return logs + math.log(product)
