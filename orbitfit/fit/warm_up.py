"""Compiling the fit's kernels."""

from orbitfit.measure.arc import Arc
from orbitfit.orbit import Orbit


def compile_least_squares(orbit: Orbit, arc: Arc) -> None:
    pass


def compile_ranging(arc: Arc) -> None:
    pass
