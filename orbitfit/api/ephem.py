"""`ephem`: where orbits put their objects."""

import functools
import hashlib
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orbitfit.api import warm_up
from orbitfit.api.arguments import (
    Amount,
    SiteLike,
    days_of,
    in_unit,
    names_of,
    path_of,
    positive,
    require_one_of,
    site_of,
    site_text,
    takes,
)
from orbitfit.api.destination import Destination, save_picture
from orbitfit.api.inputs import (
    AnyTable,
    OrbitsLike,
    catalogue_of,
    each_orbit,
    grouped_by_object,
    is_file,
    only_orbits,
)
from orbitfit.api.orbit_runs import OrbitRun, Presentation, Reports
from orbitfit.api.orders import (
    Order,
    failure_of_order,
    orders_for_grid,
    orders_for_table,
    without_orbit,
)
from orbitfit.api.runs import Run, RunKeywords
from orbitfit.api.tasks import Task
from orbitfit.errors import InputError
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.table.in_memory import as_table
from orbitfit.kinds import CENTERS, Center, TimeScaleName
from orbitfit.notes import Notes
from orbitfit.observations import Observations
from orbitfit.orbit import Failure, Orbit
from orbitfit.predict.ephemeris import Schedule
from orbitfit.predict.ephemeris_result import Ephemeris, Listing, ephemeris_columns, joined
from orbitfit.predict.forecast import Forecast, Spacecraft
from orbitfit.predict.radar import Radar
from orbitfit.predict.timetable import DARK, Grid, grid_of, schedule_of, schedules_of
from orbitfit.report import pictures
from orbitfit.run.output import File, FileName
from orbitfit.sky.observatories import is_on_the_ground
from orbitfit.times import Interval, Moment, Moments, is_relative, scale_named

if TYPE_CHECKING:
    from astropy.table import QTable
    from matplotlib.figure import Figure

_USUAL_SAMPLES = 128  # of a weak orbit, by which to guess the rows that listing them takes
_MOST_CURVE_POINTS = 10_000
_PLOTTED_CURVE_POINTS = 25
_MOST_TRACKS = 200  # in a picture
_MOST_FIELD_STEPS = 1_000

# The options that each option rules out, and the one that it needs.
_FROM_THE_GROUND = ("dark", "max_sun_altitude", "min_altitude", "radar", "site")
_CLASHES = {
    "vectors": (*_FROM_THE_GROUND, "list_samples", "observer"),
    "observer": _FROM_THE_GROUND,
    "radar": ("list_samples",),
    "curve": ("field", "list_samples", "radar", "vectors"),
}
_SWITCHES = ("dark", "list_samples", "vectors")
_NEEDS = {"transmitter": "radar", "origin": "vectors"}
_NOT_WITH_FIELD = (
    "objects",
    "observer",
    "min_altitude",
    "dark",
    "max_sun_altitude",
    "list_samples",
    "vectors",
    "radar",
    "scheduler",
)


@dataclass(frozen=True)
class EphemerisRequest(RunKeywords):
    """The `orbit` is one, a list, a file or a table. Without any times there are ten daily rows.

    times                   one or several, where "tonight" is every hour from dusk to dawn; or a
                            file or a table of them, with optional columns for object and site
    at                      a list of times, which is never taken for a file
    start, stop, step       evenly spaced times instead; a stop such as "+6h" counts from the start
    time_scale              of the times given; the rows are always in UTC
    site, observatories     a code or a name, (east longitude, latitude, metres) or an
                            EarthLocation, and by default the geocentre; a file of your own codes
    observer                a spacecraft in place of a site: its orbit, or its states in time
    min_altitude, dark, max_sun_altitude    keep only the rows that can be observed
    radar, transmitter      a frequency in MHz adds the delay and Doppler shift of an echo, which
                            is sent from the transmitter or else from the site
    list_samples            the position of each sample of a weak orbit
    curve                   so many points to search along, from -3 to +3 sigma
    vectors, origin         positions and velocities, from the "sun" or the "earth"
    field                   only what is in this circle: (RA, declination, radius) in degrees
    objects, center         only these orbits; the centre of those that name none
    """

    orbit: OrbitsLike
    times: "Moments | File | AnyTable | None" = None
    site: "SiteLike | None" = None
    _: KW_ONLY
    at: "Sequence[Moment] | None" = None
    start: "Moment | None" = None
    stop: "Moment | None" = None
    step: "Interval | None" = None
    time_scale: TimeScaleName = "utc"
    min_altitude: "Amount | None" = None
    dark: bool = False
    max_sun_altitude: "Amount | None" = None
    observer: "OrbitsLike | None" = None
    observatories: FileName | None = None
    radar: "Amount | None" = None
    transmitter: "SiteLike | None" = None
    list_samples: bool = False
    curve: int | None = None
    vectors: bool = False
    origin: Center | None = None
    field: "Sequence[Amount] | None" = None
    objects: str | Iterable[str] = ()
    center: Center = "sun"

    def __post_init__(self) -> None:
        for option, others in _CLASHES.items():
            for other in others:
                if self._has(option) and self._has(other):
                    raise InputError(f"`{option}` does not go with `{other}`")
        for option, needed in _NEEDS.items():
            if self._has(option) and not self._has(needed):
                raise InputError(f"`{option}` needs `{needed}`")
        for option in _NOT_WITH_FIELD:
            if self._has("field") and self._has(option):
                raise InputError(f"`{option}` does not go with `field`")
        has_range = self._has("start") or self._has("stop") or self._has("step")
        is_night = isinstance(self.times, str) and self.times.strip().lower() == "tonight"
        ways = [self._has("at"), self._has("times") and not is_night, has_range]
        if ways.count(True) > 1:
            raise InputError(
                "give the times one way: `start`, `stop` and `step`; or `at`; or `times`"
            )
        if self.curve is not None and self.curve not in range(2, _MOST_CURVE_POINTS + 1):
            raise InputError(f"`curve` takes from 2 to {_MOST_CURVE_POINTS:,} points")
        require_one_of("origin", self.origin, CENTERS)

    def _has(self, option: str) -> bool:
        """Whether the option was given. To name the geocentre as the site is to give none."""
        value = getattr(self, option)
        if option == "site":
            site = site_of(value, self.observatories, Notes())
            return site is not None and any(site.fixed_km)
        if option in _SWITCHES or (option in ("at", "objects") and isinstance(value, tuple | list)):
            return bool(value)
        return value is not None

    @property
    def listing(self) -> Listing:
        """What the rows are of."""
        if self.curve:
            return "curve"
        if self.vectors:
            return "vectors"
        return "samples" if self.list_samples else "positions"

    @property
    def has_table_of_times(self) -> bool:
        """Text is a file's name if there is such a file, or if it ends as one does."""
        if not isinstance(self.times, str):
            return is_file(self.times) or as_table(self.times) is not None
        has_extension = Path(self.times).suffix[1:].isalpha() and not is_relative(self.times)
        # Path.is_file would raise an error for text that is too long to be a name.
        return self.times == "-" or has_extension or os.path.isfile(self.times)  # noqa: PTH113

    def forecast(self, notes: Notes) -> Forecast:
        """What is to be worked out at each time."""
        sun_limit = in_unit(self.max_sun_altitude, "deg", "max_sun_altitude")
        radar = None
        if self.radar is not None:
            transmitter = site_of(self.transmitter, self.observatories, notes)
            radar = Radar(positive(self.radar, "MHz", "radar"), transmitter)
        forecast = Forecast(
            listing=self.listing,
            least_altitude=in_unit(self.min_altitude, "deg", "min_altitude"),
            greatest_sun_altitude=DARK if self.dark and sun_limit is None else sun_limit,
            radar=radar,
            spacecraft=None if self.observer is None else _spacecraft(self.observer, notes),
            origin=self.origin,
            curve_points=self.curve or 0,
        )
        if forecast.is_filtered and not (self.has_table_of_times or self._has("site")):
            raise InputError("altitudes need an observer on the ground; give `site`")
        return forecast

    def grid(self, forecast: Forecast, notes: Notes) -> Grid:
        """The times and the site, where they are not in a table."""
        return grid_of(
            self.at if self._has("at") else self.times,
            self.start,
            self.stop,
            days_of(self.step),
            site_of(self.site, self.observatories, notes),
            scale_named(self.time_scale),
            forecast.greatest_sun_altitude,
            forecast.is_filtered,
        )


def _spacecraft(source: OrbitsLike, notes: Notes) -> Spacecraft:
    orbits = list(only_orbits(each_orbit(source, notes), notes))
    try:
        return Spacecraft.of(orbits)
    except InputError as error:
        name = os.fspath(source) if isinstance(source, str | os.PathLike) else None
        raise InputError(error.cause, name) from None


@takes(EphemerisRequest)
def ephemeris(request: EphemerisRequest) -> "QTable":
    """A row for each orbit and time, with the command's columns; `position` is a SkyCoord."""
    return _run(request).table()


@takes(EphemerisRequest)
def ephemeris_all(request: EphemerisRequest) -> Run[Ephemeris | Failure]:
    """A Run of each orbit's ephemeris. One of over 20,000 rows comes in several parts."""
    return _run(request)


def _run(request: EphemerisRequest) -> Run[Ephemeris | Failure]:
    if request.field is None:
        return EphemerisRun(request)
    from orbitfit.api.field import FieldRun

    if request.has_table_of_times:
        raise InputError("a table of `times` does not go with `field`")
    if request.times is None and not request._has("at") and request.start is None:
        request = replace(request, start="now")

    def schedule(notes: Notes) -> Schedule:
        grid = replace(request.grid(Forecast(), notes), rows=1)
        grid.check(None)
        if not grid.moments and len(grid) > _MOST_FIELD_STEPS:
            raise InputError(
                f"`field` takes up to {_MOST_FIELD_STEPS:,} times, and these are {len(grid):,}"
            )
        return grid.schedule(None)

    return FieldRun(request, request.orbit, request.field or (), schedule)


def vectors(
    orbit: OrbitsLike,
    times: "Moments | File | AnyTable | None" = None,
    *,
    start: "Moment | None" = None,
    stop: "Moment | None" = None,
    step: "Interval | None" = None,
    time_scale: TimeScaleName = "utc",
    origin: Center | None = None,
    **keywords: Any,
) -> "QTable":
    """Geometric states from the "sun" (in ecliptic axes) or the "earth" (equatorial).

    By default they are from the orbit's own centre. This is `ephemeris` with `vectors=True`.
    """
    return ephemeris(
        orbit,
        times,
        start=start,
        stop=stop,
        step=step,
        time_scale=time_scale,
        vectors=True,
        origin=origin,
        **keywords,
    )


def objects_in_field(
    catalogue: OrbitsLike,
    ra: Amount,
    dec: Amount,
    radius: Amount,
    times: Moments = "now",
    site: "SiteLike | None" = None,
    **keywords: Any,
) -> "QTable":
    """The ephemeris rows of the catalogue's objects within a circle. Plain numbers are degrees.

    This is `ephemeris` with `field=(ra, dec, radius)`.
    """
    return ephemeris(catalogue, times, site, field=(ra, dec, radius), **keywords)


def plot_track(
    orbit: OrbitsLike,
    times: "Moments | None" = None,
    site: "SiteLike | None" = None,
    *,
    start: "Moment | None" = None,
    stop: "Moment | None" = None,
    step: "Interval | None" = None,
    path: FileName | None = None,
    **keywords: Any,
) -> "Figure":
    """A chart of each orbit's track across the sky, with its uncertainty.

    It is saved if there is a `path`. The other arguments are those of `ephemeris`.
    """
    from orbitfit.api.show import delivered

    request = EphemerisRequest(orbit, times, site, start=start, stop=stop, step=step, **keywords)
    if request.vectors or request.field is not None:
        raise InputError("`vectors` and `field` have no track to plot")
    run = EphemerisRun(request)
    run._prepare_for_picture()
    return delivered(pictures.track_figure(joined(run._successes())), path)


class EphemerisRun(OrbitRun[Ephemeris]):
    """The ephemeris of each orbit of a catalogue."""

    _has_picture = True
    _most_plotted = _MOST_TRACKS

    def __init__(self, request: EphemerisRequest) -> None:
        super().__init__(request)
        self._request = request
        self._forecast = request.forecast(self.notes)
        self._rows_per_time = _USUAL_SAMPLES if request.list_samples else request.curve or 1
        if request.has_table_of_times:
            grid = None
            site_of(request.site, request.observatories, Notes())  # to refuse it before reading
        else:
            grid = request.grid(self._forecast, self.notes)
            grid.check(None)
        self._catalogue = catalogue_of(
            request.orbit,
            self.notes,
            self._progress.reading,
            names_of(request.objects),
            request.center,
        )
        if grid is None:
            self._order_by_table()
        else:
            if grid.depends_on_orbit:
                grid.check(self._catalogue.lone)
            self._orders = orders_for_grid(self._catalogue, grid, self._rows_per_time)
            self._times_digest = repr(grid if grid.depends_on_orbit else replace(grid, today=0))
        columns = ephemeris_columns(request.listing, request.radar is not None)
        self._presentation = Presentation(Ephemeris, columns, _report, is_always_a_list=True)

    def _order_by_table(self) -> None:
        """Read the table of times, and give each orbit its rows."""
        request = self._request
        options = ReadOptions(
            time_scale=scale_named(request.time_scale).name.lower(),
            site=None if request.site is None else site_text(request.site),
            observatories=path_of(request.observatories),
        )
        table = grouped_by_object(
            request.times, options, self.notes, self._progress.reading, times_only=True
        )
        every_row = self._catalogue.takes_every_row(table.places, self.notes)
        self._orders = orders_for_table(self._catalogue, table, every_row, self._rows_per_time)
        self._times_digest = table.digest

    def _prepare_for_picture(self) -> None:
        """A picture shows the line of variations, which the rows alone do not need."""
        points = self._forecast.curve_points or _PLOTTED_CURVE_POINTS
        self._forecast = replace(self._forecast, curve_points=points)

    def _task(self, destination: Destination | None) -> Task:
        if destination and self._request.vectors:
            destination.require_to_suit("vectors")
        if destination and destination.plot:
            self._prepare_for_picture()
        orders = self._orders
        return Task(
            compute=functools.partial(_ephemerides, self._forecast),
            on_fault=failure_of_order,
            chunks=functools.partial(orders.chunks, self._rows_per_time),
            count=orders.count,
            seconds=orders.seconds,
            warm_up=warm_up.compile_predictions,
            settings=self._settings,
            unit="parts" if orders.count > len(self._catalogue) else "objects",
        )

    def _settings(self) -> dict[str, str]:
        craft = self._forecast.spacecraft
        craft_states = craft.epochs.tobytes() + craft.states.tobytes() if craft else b""
        choice = replace(self._forecast, spacecraft=None, curve_points=self._request.curve or 0)
        return {
            "the orbits": self._catalogue.digest(),
            "the times or sites": self._times_digest + hashlib.sha256(craft_states).hexdigest(),
            "the choice of rows": repr(choice),
        }

    def _places_of_first(self, task: Task, orbits: int) -> int:
        return self._orders.places_of_first(orbits)

    def _display(self, task: Task, destination: Destination) -> Reports:
        display = super()._display(task, destination)
        display.join = joined
        if display.writer:  # what comes back is then only for a summary or a picture
            display.shorten = _outline
        if destination.format == "table":
            self._hint_at_site()
        return display

    def _hint_at_site(self) -> None:
        """An observer who forgets the site gets positions that are off by the parallax."""
        request = self._request
        has_observer = request.site is not None or request.observer is not None
        if has_observer or request.vectors or request.has_table_of_times:
            return
        orbit = self._catalogue.lone
        if not (orbit and orbit.residuals):
            return
        site, *others = set(orbit.residuals.site)
        if not others and is_on_the_ground(site):
            self.notes.advice(
                f"these positions are for the Earth's centre; for the site that observed it, add `site` {site}"
            )

    def _plot(self, first: list[Ephemeris], path: FileName) -> None:
        tracks = [track for track in first if len(track)]
        if not tracks:
            self.notes.advice(f"there is nothing to plot, so {path} was not written")
            return
        save_picture(pictures.track_figure(tracks), path)
        if len(first) == _MOST_TRACKS < len(self._catalogue):
            self.notes.advice(
                f"the picture has only the first {len(first)} of {len(self._catalogue):,} orbits"
            )


def _ephemerides(
    forecast: Forecast, orders: list[Order], notes: Notes
) -> Iterator[Ephemeris | Failure | None]:
    """A task's `compute`."""
    for order, orbit in _with_schedules(forecast, orders, notes):
        times = order.times
        if isinstance(orbit, Failure):
            yield without_orbit(orbit)
            continue
        if times is None:
            yield None
            continue
        if isinstance(times, Observations):
            result = forecast.at(orbit, schedule_of(times))
        elif isinstance(times, Schedule):
            result = forecast.at(orbit, times)
        elif forecast.searches(times):
            result = forecast.first_observable(orbit, times)
        else:
            result = forecast.at(orbit, times.schedule(orbit, order.part))
        notes.extend(note.about(orbit.id) for note in result.notes)
        yield result if order.part.of == 1 else replace(result, part=order.part)


def _with_schedules(
    forecast: Forecast, orders: list[Order], notes: Notes
) -> Iterator[tuple[Order, Orbit | Failure]]:
    """Each order with its orbit, and with a schedule in place of times that are the orbit's own.

    A schedule costs as much for ten rows as for hundreds, so those of a chunk are made together.
    """
    orbits: list[Orbit | Failure] = []
    tables: dict[int, Observations] = {}
    with suppress(InputError):  # the order at fault raises it again in its turn
        for index, (entry, times, part) in enumerate(orders):
            orbit = entry.read(notes)
            if isinstance(times, Observations):
                tables[index] = times
            elif isinstance(times, Grid) and isinstance(orbit, Orbit):
                has_own_times = times.depends_on_orbit and not forecast.searches(times)
                if has_own_times:
                    tables[index] = times.rows_for(orbit, part)
            orbits.append(orbit)
    schedules = dict(zip(tables, schedules_of(list(tables.values())), strict=True))
    for index, order in enumerate(orders):
        orbit = orbits[index] if index < len(orbits) else order.entry.read(notes)
        yield order._replace(times=schedules.get(index, order.times)), orbit


def _outline(result: Ephemeris | Failure) -> Ephemeris | Failure:
    return result if isinstance(result, Failure) else result.outline()


def _report(result: Ephemeris) -> Iterable[Any]:
    from orbitfit.report.ephemeris import ephemeris_report

    return ephemeris_report(result)
