"""The times of an ephemeris, which may be "tonight" at its site. The command reads its options here too."""

from orbitfit.api.times import (
    Interval,
    Mjd,
    Moment,
    Moments,
    days_of,
    is_relative,
    read_time,
    read_times,
)
from orbitfit.batch.timetable import Grid
from orbitfit.errors import InputError
from orbitfit.observations import TimeScale
from orbitfit.predict.tonight import DARK, dark_hours
from orbitfit.sky.calendar import parse_moment
from orbitfit.sky.observatories import Site, resolve_site

_HOUR = 1 / 24


def _is_tonight(moment: object) -> bool:
    return isinstance(moment, str) and moment.strip().lower() == "tonight"


def grid_of(
    moments: "Moments | None",
    start: "Moment | None",
    stop: "Moment | None",
    step: "Interval | None",
    site: Site | None,
    scale: TimeScale = TimeScale.UTC,
    sun_limit: float | None = None,
    is_filtered: bool = False,
) -> Grid:
    """`is_filtered` says that rows will be dropped by altitude. In a list of moments, tonight is its middle."""

    def night() -> tuple[float, float]:
        if site is None:
            raise InputError('"tonight" depends on where you are; give `site`')
        return dark_hours(site, parse_moment("now"), DARK if sun_limit is None else sun_limit)

    place = site or resolve_site("500")
    if _is_tonight(moments) and start is None:
        moments, start = None, "tonight"
    if moments is not None:
        if any(given is not None for given in (start, stop, step)):
            raise InputError("give the times one way: as a list, or by `start`, `stop` and `step`")
        if isinstance(moments, list | tuple):
            moments = [
                Mjd(sum(night()) / 2) if _is_tonight(moment) else moment for moment in moments
            ]
        times = read_times(moments, scale)
        scale = TimeScale(times.scale[0])
        return Grid(moments=tuple(times.in_scale(scale).tolist()), site=place, scale=scale)
    if start is None and (_is_tonight(stop) or is_relative(stop)):
        start = stop if _is_tonight(stop) else "now"
    stop = start if stop is None and _is_tonight(start) else stop
    # Daily rows would all fall at one time of day, and a filter would keep all of them or none.
    usual_step = _HOUR if _is_tonight(stop) or (is_filtered and stop is None) else 1.0
    first = last = None
    own_scale = scale  # the rows are evenly spaced in the scale of the start
    if start is not None:
        times = read_time(Mjd(night()[0]) if _is_tonight(start) else start, "start", scale)
        first, own_scale = float(times.mjd[0]), TimeScale(times.scale[0])
    if stop is not None:
        unstated = own_scale if is_relative(stop) else scale
        times = read_time(Mjd(night()[1]) if _is_tonight(stop) else stop, "stop", unstated, first)
        last = float(times.in_scale(own_scale)[0])
    return Grid(first, last, days_of(step) or usual_step, (), place, own_scale)
