"""Maps of a part of the sky, as it is seen from the ground: north up, and east to the left.

Angles are in degrees. Each kind of chart can `project` places on the sky to its x and y, do the
same for a line that joins them, and `frame` some axes around them.
"""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator

from orbitfit.arrays import Floats
from orbitfit.report import text

_HEIGHT_OVER_WIDTH = 0.75
_NARROWEST = 10 / 3600  # the least that a chart spans
_NEAR_POLE = 25  # within this, meridians may converge too much for a flat chart
_FARTHEST_FROM_POLE = 130  # beyond this a polar chart distorts too much

# The steps that a grid may have, in rising order.
_ROUND_SIXTIETHS = np.array([1, 2, 5, 10, 20, 30])
_DEC_STEPS = np.concatenate([_ROUND_SIXTIETHS / 3600, _ROUND_SIXTIETHS / 60, _ROUND_SIXTIETHS])
_RA_STEPS = 15 * np.concatenate(
    [
        np.array([1, 2, 5]) / 36000,  # tenths of a second of time
        _ROUND_SIXTIETHS / 3600,
        _ROUND_SIXTIETHS / 60,
        [1, 2, 3, 4],  # hours
    ]
)
_MOST_GRID_STEPS = 6
_MERIDIAN_STEP = 30  # on a polar chart


@dataclass(frozen=True)
class FlatChart:
    """Right ascension and declination as x and y, true to shape at the middle declination."""

    middle_ra: float

    def project(self, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
        """The x and y of some places. x is within 180 degrees of the middle."""
        return self.middle_ra + (ra - self.middle_ra + 180) % 360 - 180, dec

    def project_line(self, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
        """The same, with a NaN where a line leaves by one side to come back by the other."""
        x, y = self.project(ra, dec)
        breaks = np.flatnonzero(np.abs(np.diff(x)) > 180) + 1
        return np.insert(x, breaks, math.nan), np.insert(y, breaks, math.nan)

    def frame(self, axes: Axes, ra: Floats, dec: Floats) -> None:
        """Set the axes to hold these places, with ticks in hours and degrees."""
        middle_dec = math.radians(dec.min() + dec.max()) / 2
        cos_dec = max(math.cos(middle_dec), 1e-4)
        x, y = self.project(ra, dec)
        x_limits, y_limits = _limits(x, y, x_scale=cos_dec)
        west, east = x_limits.clip(self.middle_ra - 180, self.middle_ra + 180)
        south, north = y_limits.clip(-90, 90)
        axes.set(xlim=(east, west), ylim=(south, north), aspect=1 / cos_dec)
        axes.set_xlabel("right ascension (J2000); east is to the left")
        axes.set_ylabel("declination (J2000)")

        ra_step = _grid_step(east - west, _RA_STEPS)
        dec_step = _grid_step(north - south, _DEC_STEPS)
        axes.xaxis.set_major_locator(MultipleLocator(ra_step))
        axes.yaxis.set_major_locator(MultipleLocator(dec_step))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: _ra_label(value, ra_step)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _dec_label(value, dec_step)))
        axes.grid()


@dataclass(frozen=True)
class PolarChart:
    """The azimuthal equidistant projection about a pole, with north up at the middle RA."""

    middle_ra: float
    pole: float  # +1 for the north, -1 for the south

    def project(self, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
        """The x and y of some places, in degrees from the pole."""
        polar_distance = 90 - self.pole * dec
        angle = np.radians(ra - self.middle_ra)
        return polar_distance * np.sin(angle), -self.pole * polar_distance * np.cos(angle)

    def project_line(self, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
        """The same, since this chart has no seam at which a line would break."""
        return self.project(ra, dec)

    def frame(self, axes: Axes, ra: Floats, dec: Floats) -> None:
        """Set the axes to hold these places, and draw labelled meridians and parallels."""
        x_limits, y_limits = _limits(*self.project(ra, dec))
        axes.set(xlim=x_limits[::-1], ylim=y_limits, aspect="equal", xticks=[], yticks=[])
        pole = "north" if self.pole > 0 else "south"
        axes.set_xlabel(
            f"about the {pole} celestial pole (J2000); east is the way that right ascension grows"
        )
        farthest_corner = math.hypot(np.abs(x_limits).max(), np.abs(y_limits).max())
        for label, (x, y) in self._grid_lines(min(farthest_corner, 170)).items():
            axes.plot(x, y, color="#dddddd", lw=0.8, zorder=0)
            # The label goes at the line's last point that is well inside the frame.
            fits_across = np.abs(x - x_limits.mean()) < 0.46 * np.ptp(x_limits)
            fits_up = np.abs(y - y_limits.mean()) < 0.47 * np.ptp(y_limits)
            inside = np.flatnonzero(fits_across & fits_up)
            if len(inside):
                place = x[inside[-1]], y[inside[-1]]
                axes.text(
                    *place, label, size=8, color="#666666", ha="center", va="center", zorder=1
                )

    def _grid_lines(self, reach: float) -> dict[str, tuple[Floats, Floats]]:
        """The x and y of each meridian and parallel within `reach` of the pole, by label."""
        lines = {}
        decs = self.pole * (90 - np.linspace(0, reach, 300))
        for ra in range(0, 360, _MERIDIAN_STEP):
            lines[_ra_label(ra, _MERIDIAN_STEP)] = self.project(np.full_like(decs, ra), decs)
        # The parallels end half way between two meridians, so that the labels do not collide.
        middle_meridian = self.middle_ra // _MERIDIAN_STEP * _MERIDIAN_STEP
        ras = np.linspace(0, 360, 721) + _MERIDIAN_STEP / 2 + middle_meridian
        step = _grid_step(reach, _DEC_STEPS)
        for dec in self.pole * (90 - np.arange(step, reach, step)):
            lines[_dec_label(dec, step)] = self.project(ras, np.full_like(ras, dec))
        return lines


Chart = FlatChart | PolarChart


def chart_for(ra: Floats, dec: Floats) -> Chart:
    """The chart that suits these places: a polar one where their meridians converge too much."""
    # The places cover all right ascensions but the widest gap between them.
    ordered = np.sort(ra % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    ra_span = 360 - gaps.max()
    middle_ra = float(ordered[gaps.argmax()] - ra_span / 2) % 360

    pole = math.copysign(1, dec[np.abs(dec).argmax()])
    polar_distances = 90 - pole * dec
    nearest = polar_distances.min()
    farthest = polar_distances.max()
    if nearest < _NEAR_POLE and farthest < _FARTHEST_FROM_POLE:
        is_pole_in_frame = nearest < 0.25 * (farthest - nearest) + _NARROWEST
        if ra_span > 30 or is_pole_in_frame:
            return PolarChart(middle_ra, pole)
    return FlatChart(middle_ra)


def _limits(x: Floats, y: Floats, x_scale: float = 1.0) -> tuple[Floats, Floats]:
    """Limits of x and of y that hold these points, with a margin for their labels.

    A unit of x is as long as `x_scale` units of y.
    """
    width = max(float(np.ptp(x)) * x_scale, float(np.ptp(y)) / _HEIGHT_OVER_WIDTH, _NARROWEST)
    sides = 0.65 * width * np.array([-1, 1])
    middle_x = (x.min() + x.max()) / 2
    middle_y = (y.min() + y.max()) / 2
    return middle_x + sides / x_scale, middle_y + sides * _HEIGHT_OVER_WIDTH


def _grid_step(span: float, steps: Floats) -> float:
    """The smallest of these steps that makes few enough lines, or else the largest."""
    return float(steps[steps[:-1].searchsorted(span / _MOST_GRID_STEPS)])


def _ra_label(ra: float, step: float) -> str:
    """A right ascension, with only the parts that differ between lines this far apart."""
    hours, minutes, seconds = text.sexagesimal(ra % 360 / 15, 1, wrap=24).split()
    if step >= 15:
        return f"{hours}h"
    if step >= 15 / 60:
        return f"{hours}h{minutes}m"
    if step >= 15 / 3600:
        return f"{hours}h{minutes}m{seconds[:2]}s"
    return f"{hours}h{minutes}m{seconds}s"


def _dec_label(dec: float, step: float) -> str:
    """A declination, with only the parts that differ between lines this far apart."""
    if abs(dec) > 90:
        return ""
    sign = "−" if dec < -1e-9 else "+"  # the equator's tick may be rounded to just below zero
    degrees, minutes, seconds = text.sexagesimal(dec, 1).split()
    if step >= 1:
        return f"{sign}{degrees}°"
    if step >= 1 / 60:
        return f"{sign}{degrees}°{minutes}′"
    return f"{sign}{degrees}°{minutes}′{seconds[:2]}″"
