"""The methods by name. This file imports nothing heavy, so that --help can list them."""

from typing import NamedTuple


class Method(NamedTuple):
    """What a method needs and assumes.

    The method itself is the function of its name in the module of its name, both with underscores
    for hyphens.
    """

    observations: int  # how many it needs
    no_solution: str  # why it may find nothing
    takes_more: bool = False  # it can use any number of observations
    needs_curvature: bool = False  # it fails on a path along a great circle
    serves_earth: bool = False  # it can find an orbit about the Earth, as well as the Sun
    assumes: str | None = None


_NO_ROOT = "no root of its equation leads to an orbit"

METHODS = {
    "gauss": Method(3, _NO_ROOT, needs_curvature=True, serves_earth=True),
    "laplace": Method(3, _NO_ROOT, takes_more=True, needs_curvature=True, serves_earth=True),
    "gauss-encke-merton": Method(3, _NO_ROOT, needs_curvature=True, serves_earth=True),
    "moulton": Method(3, _NO_ROOT, needs_curvature=True, serves_earth=True),
    "olbers": Method(3, "no parabola passes through these observations", assumes="a parabola"),
    "vaisala": Method(
        2,
        "no orbit has an apse on the later sight line at such a distance",
        assumes="an apse at the later observation, and the distance there",
    ),
    "circular": Method(2, "no circle fits these observations", assumes="a circle"),
    "rectilinear": Method(
        2, "these observations fit no fall into the Sun", assumes="a straight fall into the Sun"
    ),
}
