"""Maps of a part of the sky, as seen from the ground: north up and east to the left. Angles are in degrees."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator

from orbitfit.arrays import Floats
from orbitfit.report import text

_SHAPE = 0.75  # height over width
_NARROWEST = 10 / 3600
_SIXTIETHS = np.array([1, 2, 5, 10, 20, 30])
_RA_STEPS = 15 * np.concatenate(
    [_SIXTIETHS[:3] / 36000, _SIXTIETHS / 3600, _SIXTIETHS / 60, [1, 2, 3, 4]]
)
_DEC_STEPS = np.concatenate([_SIXTIETHS / 3600, _SIXTIETHS / 60, _SIXTIETHS])


def _step(span: float, steps: Floats, most: int = 6) -> float:
    return float(steps[steps[:-1].searchsorted(span / most)])


def _ra_label(ra: float, step: float) -> str:
    parts = text.sexagesimal(ra % 360 / 15, 1, wrap=24).split()
    parts[2] = parts[2] if step < 15 / 3600 else parts[2][:2]
    return "".join(map(str.__add__, parts, "h" if step >= 15 else "hm" if step >= 0.25 else "hms"))


def _dec_label(dec: float, step: float) -> str:
    parts = map(
        str.__add__,
        text.sexagesimal(dec, 1)[:-2].split(),
        "°" if step >= 1 else "°′" if step >= 1 / 60 else "°′″",
    )
    return "" if abs(dec) > 90 else ("−" if dec < -1e-9 else "+") + "".join(parts)


def _window(x: Floats, y: Floats, squeeze: float = 1.0) -> tuple[Floats, Floats]:
    """Limits that hold the points with a margin for labels. A unit of x is `squeeze` units of y long."""
    half = (
        0.65
        * max(float(np.ptp(x)) * squeeze, float(np.ptp(y)) / _SHAPE, _NARROWEST)
        * np.array([-1, 1])
    )
    return (x.min() + x.max()) / 2 + half / squeeze, (y.min() + y.max()) / 2 + half * _SHAPE


@dataclass(frozen=True)
class FlatChart:
    """Right ascension and declination as x and y, true to shape at the middle declination."""

    middle_ra: float

    def place(self, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
        return self.middle_ra + (ra - self.middle_ra + 180) % 360 - 180, dec

    def line(self, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
        """Broken where it leaves by one side of the chart to come back by the other."""
        x, y = self.place(ra, dec)
        jumps = np.flatnonzero(np.abs(np.diff(x)) > 180) + 1
        return np.insert(x, jumps, math.nan), np.insert(y, jumps, math.nan)

    def frame(self, axes: Axes, ra: Floats, dec: Floats) -> None:
        squeeze = max(math.cos(math.radians(dec.min() + dec.max()) / 2), 1e-4)
        across, up = _window(*self.place(ra, dec), squeeze)
        across, up = across.clip(self.middle_ra - 180, self.middle_ra + 180), up.clip(-90, 90)
        axes.set(xlim=across[::-1], ylim=up, aspect=1 / squeeze)
        axes.set(
            xlabel="right ascension (J2000); east is to the left", ylabel="declination (J2000)"
        )
        ra_step, dec_step = (
            _step(across[1] - across[0], _RA_STEPS),
            _step(up[1] - up[0], _DEC_STEPS),
        )
        axes.xaxis.set_major_locator(MultipleLocator(ra_step))
        axes.yaxis.set_major_locator(MultipleLocator(dec_step))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: _ra_label(value, ra_step)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _dec_label(value, dec_step)))
        axes.grid()


@dataclass(frozen=True)
class PolarChart:
    """True in distance from a pole, and turned so that north is up at the middle right ascension."""

    middle_ra: float
    pole: float  # +1 or -1

    def place(self, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
        radius, turn = 90 - self.pole * dec, np.radians(ra - self.middle_ra)
        return radius * np.sin(turn), -self.pole * radius * np.cos(turn)

    line = place

    def frame(self, axes: Axes, ra: Floats, dec: Floats) -> None:
        across, up = _window(*self.place(ra, dec))
        axes.set(xlim=across[::-1], ylim=up, aspect="equal", xticks=[], yticks=[])
        side = "north" if self.pole > 0 else "south"
        axes.set_xlabel(
            f"about the {side} celestial pole (J2000); east is the way that right ascension grows"
        )
        farthest = min(math.hypot(np.abs(across).max(), np.abs(up).max()), 170)
        step, around, outwards = (
            _step(farthest, _DEC_STEPS),
            np.linspace(0, 360, 721),
            np.linspace(0, farthest, 300),
        )
        lines = {
            _ra_label(hour, 30): self.place(
                np.full_like(outwards, hour), self.pole * (90 - outwards)
            )
            for hour in range(0, 360, 30)
        }
        for parallel in self.pole * (90 - np.arange(step, farthest, step)):
            lines[_dec_label(parallel, step)] = self.place(
                around + 15 + self.middle_ra // 30 * 30, 0 * around + parallel
            )
        for label, (x, y) in lines.items():
            axes.plot(x, y, color="#dddddd", lw=0.8, zorder=0)
            inside = (np.abs(x - across.mean()) < 0.46 * np.ptp(across)) & (
                np.abs(y - up.mean()) < 0.47 * np.ptp(up)
            )
            if inside.any():
                last = np.flatnonzero(inside)[-1]
                axes.text(
                    x[last],
                    y[last],
                    label,
                    size=8,
                    color="#666666",
                    ha="center",
                    va="center",
                    zorder=1,
                )


Chart = FlatChart | PolarChart


def chart_for(ra: Floats, dec: Floats) -> Chart:
    """The chart that suits these places: a polar one where the meridians among them converge too much."""
    ordered = np.sort(ra % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    span = 360 - gaps.max()
    middle = float(ordered[gaps.argmax()] - span / 2) % 360
    pole = math.copysign(1, dec[np.abs(dec).argmax()])
    nearest, farthest = 90 - (pole * dec).max(), 90 - (pole * dec).min()
    converging = (nearest < 25 and span > 30) or nearest < 0.25 * (farthest - nearest) + _NARROWEST
    return (
        PolarChart(middle, pole)
        if converging and nearest < 25 and farthest < 130
        else FlatChart(middle)
    )
