"""An orbit through time: its elements, its close approaches and its chance of impact."""

from collections.abc import Callable
from typing import Literal

from orbitfit.api.files import OrbitsLike, one_orbit
from orbitfit.api.notices import notify
from orbitfit.api.times import Interval, Moment, Moments, days_of, read_times, span_of
from orbitfit.api.values import Amount, in_unit
from orbitfit.errors import InputError
from orbitfit.kinds import CENTERS, Center
from orbitfit.observations import TimeScale
from orbitfit.predict import evolution
from orbitfit.predict.evolution import Evolution
from orbitfit.predict.risk import Risk, assessment


def evolve(
    orbit: OrbitsLike,
    times: "Moments | None" = None,
    *,
    start: "Moment | None" = None,
    stop: "Moment | None" = None,
    step: "Interval | None" = None,
    center: Center | None = None,
    equations: Literal["cartesian", "gauss", "lagrange"] = "cartesian",
    rates: bool = False,
    within: "Amount | None" = None,
) -> Evolution:
    """One orbit's osculating elements over time, and its close approaches. `to_table` and `plot` take the result.

    Give the `times`, or `start`, `stop` and `step`, in TDB unless they have a scale of their own; by default they are
    the 20 years from the epoch. `equations` says what is integrated, `rates` adds what each force does to the elements,
    and `within` is how near an approach must be, in au.
    """
    one = one_orbit(orbit)
    if center not in (None, *CENTERS):
        raise InputError(f"unknown center {center!r}; use one of {', '.join(CENTERS)}")
    if times is None:
        mjd = evolution.row_times(one, *span_of(start, stop, one.epoch_mjd), days_of(step), center)
    elif any(given is not None for given in (start, stop, step)):
        raise InputError("give the times one way: as a list, or by `start`, `stop` and `step`")
    else:
        mjd = read_times(times, TimeScale.TDB).tdb
    reach = in_unit(within, "au", "within")
    result = evolution.evolve(
        one, mjd, center=center, equations=equations, rates=rates, within=reach
    )
    for note in result.notes:
        notify(f"{one.id}: {note}")
    return result


def risk(
    orbit: OrbitsLike,
    *,
    start: "Moment | None" = None,
    stop: "Moment | None" = None,
    diameter: "Amount | None" = None,
    within: Amount = 0.05,
    completeness: float = 1e-7,
    effort: float = 1.0,
    progress: Callable[[int, int], None] | None = None,
) -> Risk:
    """One orbit's encounters with the Earth and the Moon, and the probability of impact at each. Read its `notes`.

    The search runs from the last observation for 100 years, unless `start` or `stop` (TDB) says otherwise. `diameter`
    is in km, and otherwise comes from H. Passes `within` so many au are listed even if they are safe. The search aims
    to miss no impact likelier than `completeness`; `effort` multiplies the work that it may do. `progress` is
    called with the part of that work which is done, and the whole.

    This is the outcome of the orbit given. The risk lists of NASA and ESA are the authority.
    """
    one = one_orbit(orbit)
    first, last = span_of(
        start, stop, float(one.residuals.mjd_utc[-1]) if one.residuals else one.epoch_mjd
    )
    return assessment.risk(
        one,
        start=first,
        stop=last,
        diameter=in_unit(diameter, "km", "diameter"),
        within=in_unit(within, "au", "within"),
        completeness=completeness,
        effort=effort,
        progress=progress,
    )
