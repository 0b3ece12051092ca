"""Two orbits side by side."""

from orbitfit.api.files import OrbitsLike, one_orbit
from orbitfit.api.times import Moment, epoch_jd
from orbitfit.predict.differences import OrbitDifference, compare_orbits


def compare(
    mine: OrbitsLike, theirs: OrbitsLike, *, epoch: "Moment | None" = None
) -> OrbitDifference:
    """The differences of two orbits' elements, also in sigmas, and whether the two are consistent.

    Each is followed under its own forces to the `epoch` (TDB), which by default is that of the first.
    """
    return compare_orbits(
        one_orbit(mine), one_orbit(theirs), epoch_jd_tdb=None if epoch is None else epoch_jd(epoch)
    )
