"""Where orbits put their objects, and how observations compare with that."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Literal, TypeVar, Unpack

import numpy as np

from orbitfit.api.files import ObservationsLike, OrbitsLike, observations_of, orbits_of
from orbitfit.api.keywords import ReadKeywords, spelled_out
from orbitfit.api.notices import notify
from orbitfit.api.tables import table_of
from orbitfit.api.times import Interval, Moment, Moments, scale_named
from orbitfit.api.timetable import grid_of
from orbitfit.api.values import Amount, FileName, SigmaLike, SiteLike, in_unit, sigma_of, site_of
from orbitfit.batch.parts import WHOLE
from orbitfit.batch.predict import EphemerisTask
from orbitfit.batch.timetable import Grid
from orbitfit.errors import InputError, PropagationError
from orbitfit.formats import comparisons, predictions
from orbitfit.kinds import CENTERS, Center
from orbitfit.measure.exclusions import idle_choices
from orbitfit.orbit import Orbit
from orbitfit.predict.echoes import Radar
from orbitfit.predict.ephemeris import Ephemeris
from orbitfit.predict.residuals import compare
from orbitfit.predict.tonight import DARK
from orbitfit.predict.vectors import Spacecraft
from orbitfit.sky.calendar import parse_time

if TYPE_CHECKING:
    from astropy.table import QTable

Result = TypeVar("Result")


def ephemeris(
    orbit: OrbitsLike,
    times: "Moments | None" = None,
    site: "SiteLike | None" = None,
    *,
    start: "Moment | None" = None,
    stop: "Moment | None" = None,
    step: "Interval | None" = None,
    time_scale: Literal["utc", "tt", "tdb"] = "utc",
    min_altitude: "Amount | None" = None,
    dark: bool = False,
    max_sun_altitude: "Amount | None" = None,
    observer: "OrbitsLike | None" = None,
    observatories: FileName | None = None,
    radar: "Amount | None" = None,
    transmitter: "SiteLike | None" = None,
    list_samples: bool = False,
    curve: int | None = None,
) -> "QTable":
    """A row for each orbit and time, with the command's columns, `time` as a Time and `position` as a SkyCoord.

    Give the `times`, or `start`, `stop` and `step`; "tonight" is every hour from dusk to dawn. Without any, there are
    ten daily rows. The `site` is an observatory's code or name, (east longitude, latitude, metres) or an
    EarthLocation, and by default the geocentre. `observer` is instead a spacecraft's orbit, or its states in time.

    `min_altitude`, `dark` and `max_sun_altitude` keep only the rows that can be observed. `radar`, a frequency in MHz,
    adds the delay and Doppler shift of an echo sent from `transmitter`, or from the site. `list_samples` gives the
    position of each sample of a weak orbit instead, and `curve` so many points to search along, from -3 to +3 sigma.
    """
    place = None if site is None else site_of(site, observatories)
    least, sun_limit = (
        in_unit(min_altitude, "deg", "min_altitude"),
        in_unit(max_sun_altitude, "deg", "max_sun_altitude"),
    )
    sun_limit = DARK if dark and sun_limit is None else sun_limit
    is_filtered, is_grounded = (
        (least, sun_limit) != (None, None),
        bool(place and any(place.fixed_km)),
    )
    for holds, fault in (
        (is_filtered and not is_grounded, "altitudes need an observer on the ground; give `site`"),
        (
            observer is not None and (is_grounded or radar),
            "`observer` does not go with `site` or `radar`",
        ),
        (
            transmitter is not None and radar is None,
            "a transmitter needs its frequency, as in `radar=8560`",
        ),
        (
            list_samples + (curve is not None) + (radar is not None) > 1,
            "give one of `list_samples`, `curve` and `radar`",
        ),
        (
            curve is not None and curve not in range(2, 10_001),
            "`curve` takes from 2 to 10,000 points",
        ),
    ):
        if holds:
            raise InputError(fault)
    sender = None if transmitter is None else site_of(transmitter, observatories)
    task = EphemerisTask(
        "table",
        None,
        least,
        sun_limit,
        list_samples,
        radar=None if radar is None else Radar(in_unit(radar, "MHz", "radar"), sender),
        spacecraft=None if observer is None else Spacecraft.of(orbits_of(observer)),
        curve_points=curve or 0,
        list_curve=curve is not None,
    )
    grid = grid_of(times, start, stop, step, place, scale_named(time_scale), sun_limit, is_filtered)
    return ephemeris_table(task, tracks_of(task, orbit, grid))


def vectors(
    orbit: OrbitsLike,
    times: "Moments | None" = None,
    *,
    start: "Moment | None" = None,
    stop: "Moment | None" = None,
    step: "Interval | None" = None,
    time_scale: Literal["utc", "tt", "tdb"] = "utc",
    origin: Center | None = None,
) -> "QTable":
    """Geometric states from the "sun" (in ecliptic axes) or the "earth" (equatorial); by default, from its centre."""
    if origin not in (None, *CENTERS):
        raise InputError(f'`origin` is {origin!r}, and must be "sun" or "earth"')
    task = EphemerisTask("table", None, vectors=True, origin=origin)
    return ephemeris_table(
        task,
        tracks_of(task, orbit, grid_of(times, start, stop, step, None, scale_named(time_scale))),
    )


def tracks_of(task: EphemerisTask, orbits: OrbitsLike, grid: Grid) -> list[Ephemeris]:
    def track_of(orbit: Orbit) -> Ephemeris:
        track, notes = task.result(orbit, grid, WHOLE)
        for note in notes:
            notify(f"{orbit.id}: {note}")
        return track

    return _for_each(orbits_of(orbits), track_of)


def ephemeris_table(task: EphemerisTask, tracks: Sequence[Ephemeris]) -> "QTable":
    from astropy.coordinates import SkyCoord

    rows, has_line = (
        [row for track in tracks for row in task.rows(track)],
        any(track.is_family for track in tracks),
    )
    columns = [
        column
        for column in task.columns
        if has_line or column.name not in predictions.SEARCH_LINE_ENDS
    ]
    table = table_of(rows, columns, np.array([parse_time(row["time"]) for row in rows]))
    if not task.vectors:
        table.add_column(SkyCoord(table["ra"], table["dec"]), index=3, name="position")
    return table


@spelled_out(ReadKeywords)
def residuals(
    orbit: OrbitsLike,
    observations: ObservationsLike,
    sigma: "SigmaLike | None" = None,
    *,
    by_station: bool = False,
    **keywords: Unpack[ReadKeywords],
) -> "QTable":
    """Observed less computed for every observation given, without fitting, and whether each is consistent.

    One orbit is tried against every row; several are matched to the objects by id. An object's radar rows follow its
    optical ones. `by_station` gives a row for each optical station instead. `sigma` is every row's error (arcsec).
    """
    orbits, seen, error = orbits_of(orbit), observations_of(observations, keywords), sigma_of(sigma)
    for notice in idle_choices(lambda: [seen], error):
        notify(notice)
    if len(orbits) == 1:
        results = compare(orbits[0], seen, error)
    else:
        rows_of = seen.rows_by_object()
        if not (matched := [one for one in orbits if one.id in rows_of]):
            raise InputError("no orbit has the id of any object among the observations")
        if left := sorted(rows_of.keys() - {one.id for one in matched}):
            notify(
                f"no orbit for {', '.join(left[:5])}"
                + f" and {len(left) - 5:,} more" * (len(left) > 5)
            )
        results = _for_each(matched, lambda one: compare(one, seen[rows_of[one.id]], error)[0])
    if by_station:
        return table_of(
            [row for one in results for row in comparisons.station_rows(one)],
            comparisons.STATION_COLUMNS,
        )
    rows = [row for one in results for row in comparisons.comparison_rows(one)]
    return table_of(
        rows, comparisons.RESIDUAL_COLUMNS, np.concatenate([[], *(one.mjd_utc for one in results)])
    )


def _for_each(orbits: list[Orbit], work: Callable[[Orbit], Result]) -> list[Result]:
    """One orbit that cannot be followed does not cost the others."""
    results = []
    for orbit in orbits:
        try:
            results.append(work(orbit))
        except PropagationError as error:
            if len(orbits) == 1:
                raise
            notify(f"{orbit.id} is left out: {error}")
    return results
