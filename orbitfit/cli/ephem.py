"""orbitfit ephem."""

import functools
import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from orbitfit.cli.batch import Batch, batch_options
from orbitfit.cli.ephem_times import TimeOptions
from orbitfit.cli.field import field_option, list_field
from orbitfit.cli.guard import INPUT
from orbitfit.cli.output import ROW_FORMATS, output_options
from orbitfit.cli.plotting import plot_option, save_plot
from orbitfit.cli.values import INTERVAL, POSITIVE, Finite
from orbitfit.errors import InputError
from orbitfit.formats.astrometry.options import TIME_SCALES
from orbitfit.kinds import CENTERS, Status

if TYPE_CHECKING:
    from orbitfit.batch.catalog import Catalog
    from orbitfit.predict.ephemeris import Ephemeris
    from orbitfit.predict.vectors import Spacecraft
    from orbitfit.survey.field import SkyField

_USUAL_SAMPLES = 128
_MOST_TRACKS = 200
_FROM_THE_GROUND = "--site --min-altitude --dark --max-sun-altitude --radar"
_CLASHES = {
    "--vectors": f"{_FROM_THE_GROUND} --observer --list-samples --plot",
    "--observer": _FROM_THE_GROUND,
    "--radar": "--list-samples",
    "--curve": "--list-samples --vectors --radar --field",
}
_NEEDS = {"--transmitter": "--radar", "--origin": "--vectors"}


@click.command(short_help="Predict sky positions from orbits.")
@click.argument("orbits")
@click.option(
    "--object",
    "objects",
    metavar="NAME",
    multiple=True,
    help="Only this orbit of the file. Repeatable.",
)
@click.option(
    "--center",
    type=click.Choice(CENTERS, case_sensitive=False),
    default="sun",
    help="For orbits that name none.  [default: sun]",
)
@click.option(
    "--start",
    metavar="TIME",
    help="First time.  [default: the orbit's last observation, else today]",
)
@click.option(
    "--stop",
    metavar="TIME",
    help="Last time; +6h counts from the start.  [default: after ten rows]",
)
@click.option(
    "--step",
    type=INTERVAL,
    help="Such as 30m, 6h or 2d.  [default: 1d; 1h for tonight, --dark and the like]",
)
@click.option("--at", "moments", metavar="TIME", multiple=True, help="One time. Repeatable.")
@click.option(
    "--times",
    "times_file",
    type=INPUT,
    metavar="FILE",
    help="A table of times, with optional object and site columns.",
)
@click.option(
    "--time-scale",
    type=click.Choice(TIME_SCALES, case_sensitive=False),
    default="utc",
    help="Of the times given; rows are always in UTC.  [default: utc]",
)
@click.option(
    "--site",
    metavar="CODE|NAME|LON,LAT",
    help="The observer, on the ground.  [default: the geocentre]",
)
@click.option(
    "--observer",
    type=INPUT,
    metavar="FILE",
    help="A spacecraft as the observer: its orbit, or its states.",
)
@click.option(
    "--observatories",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Your own observatory codes.",
)
@click.option(
    "--min-altitude",
    type=Finite(-90, 90),
    metavar="DEG",
    help="Keep only rows with the object this high.",
)
@click.option(
    "--dark", is_flag=True, help="Keep only rows with the Sun 12 degrees or more below the horizon."
)
@click.option(
    "--max-sun-altitude", type=Finite(-90, 90), metavar="DEG", help="Another limit for a dark sky."
)
@click.option(
    "--list-samples", is_flag=True, help="List the position of each sample of a weak orbit."
)
@click.option(
    "--curve",
    type=click.IntRange(2, 10_000),
    metavar="N",
    help="List N points to search along, from -3 to +3 sigma.",
)
@click.option("--vectors", is_flag=True, help="Give positions and velocities instead.")
@click.option(
    "--origin",
    type=click.Choice(CENTERS, case_sensitive=False),
    help="Of those.  [default: the centre]",
)
@click.option(
    "--radar",
    "frequency",
    type=POSITIVE,
    metavar="MHZ",
    help="Add the delay and Doppler shift of an echo at --site.",
)
@click.option(
    "--transmitter",
    metavar="CODE|LON,LAT,ALT",
    help="Where that echo is sent from.  [default: --site]",
)
@field_option
@plot_option
@output_options(("table", *ROW_FORMATS))
@batch_options
def ephem(
    orbits: str,
    observer: str | None,
    min_altitude: float | None,
    dark: bool,
    max_sun_altitude: float | None,
    list_samples: bool,
    curve: int | None,
    vectors: bool,
    origin: str | None,
    frequency: float | None,
    transmitter: str | None,
    objects: tuple[str, ...],
    center: str,
    field: "SkyField | None",
    plot: Path | None,
    batch: Batch,
    **times: Any,
) -> None:
    """Predict where the orbits in a file are on the sky. '-' is standard input.

    A time is a date, a Julian date, now, today, tomorrow, tonight, or an offset such as +6h.

    \b
    Examples:
      orbitfit ephem orbit.json
      orbitfit ephem orbit.json --site G96 --start tonight --min-altitude 30
      orbitfit ephem orbit.json --site G96 --start 2026-03-01 --stop +2d --step 1h --dark
      orbitfit ephem orbits.jsonl --times pointings.csv --format csv
      orbitfit ephem MPCORB.DAT.gz --field 187.5,-13.9,0.5 --at 2026-03-01T08:00 --site G96
    """
    from orbitfit.batch.catalog import Catalog
    from orbitfit.batch.parts import joined
    from orbitfit.batch.predict import (
        KEPT,
        PLOTTED_CURVE_POINTS,
        EphemerisTask,
        chunked,
        predicting_seconds,
    )
    from orbitfit.cli.catalog import deliver, text_maker
    from orbitfit.predict.echoes import Radar
    from orbitfit.predict.tonight import DARK
    from orbitfit.sky.observatories import resolve_site

    when, sun_limit = (
        TimeOptions(**times),
        DARK if dark and max_sun_altitude is None else max_sun_altitude,
    )
    is_filtered = min_altitude is not None or sun_limit is not None
    _refuse_clashes(click.get_current_context())
    if is_filtered and not (when.site or when.times_file):
        raise click.UsageError("altitudes need an observer on the ground; give --site")
    if field:
        list_field(orbits, field, batch, when)
        return
    sender = resolve_site(transmitter, when.observatories) if transmitter else None
    radar = Radar(frequency, sender) if frequency else None
    grid, rows_per_time = (
        when.grid(batch, sun_limit, is_filtered),
        _USUAL_SAMPLES if list_samples else curve or 1,
    )
    catalog = Catalog(orbits, batch.notify, batch.progress.reading, objects, center)
    spacecraft, observer_identity = _spacecraft(observer, batch) if observer else (None, "")
    plan = when.plan(batch, catalog, grid, rows_per_time)
    if batch.output.format == "table" and not (when.site or when.times_file or observer or vectors):
        batch.warn_all(_site_hints(catalog))
    total, report = plan.total, functools.partial(_report, list_samples, bool(curve))
    batch.unit = "parts" if total > len(catalog) else batch.unit
    as_text = text_maker(batch, total, report)
    task = EphemerisTask(
        batch.output.format,
        as_text,
        min_altitude,
        sun_limit,
        list_samples,
        in_outline=bool(as_text) or batch.output.format != "table",
        radar=radar,
        spacecraft=spacecraft,
        vectors=vectors,
        origin=origin,
        curve_points=curve or PLOTTED_CURVE_POINTS * bool(plot),
        list_curve=bool(curve),
    )
    chunks = chunked(plan.orders, rows_per_time, _MOST_TRACKS if plot else KEPT)
    source = functools.partial(
        batch.workers.run, task, chunks, total, predicting_seconds(total, plan.rows)
    )
    settings = {
        "the orbits": catalog.digest,
        "the times or sites": plan.identity + observer_identity,
        "the choice of rows": repr(
            (min_altitude, sun_limit, list_samples, radar, vectors, origin, curve)
        ),
    }
    first = deliver(batch, source, total, task.layout(), settings, report, joined)
    if plot:
        _plot(batch, first, len(catalog), plot)
    if batch.statuses[Status.FAILED]:
        raise SystemExit(1)


def _refuse_clashes(context: click.Context) -> None:
    given = {
        option.opts[0]
        for option in context.command.params
        if context.get_parameter_source(option.name or "") is click.core.ParameterSource.COMMANDLINE
    }
    for option, others in _CLASHES.items():
        if option in given and (clashing := given.intersection(others.split())):
            raise click.UsageError(f"{option} does not go with {min(clashing)}")
    for option, needed in _NEEDS.items():
        if option in given and needed not in given:
            raise click.UsageError(f"{option} needs {needed}")


def _spacecraft(file: str, batch: Batch) -> tuple["Spacecraft", str]:
    """With a digest of its states."""
    from orbitfit.formats.orbits.read import read_orbits
    from orbitfit.orbit import Orbit
    from orbitfit.predict.vectors import Spacecraft

    known = [orbit for orbit in read_orbits(file, batch.notify) if isinstance(orbit, Orbit)]
    try:
        craft = Spacecraft.of(known)
    except InputError as error:
        raise InputError(error.cause, file) from None
    return craft, hashlib.sha256(craft.epochs.tobytes() + craft.states.tobytes()).hexdigest()


def _site_hints(catalog: "Catalog") -> list[str]:
    from orbitfit.sky.observatories import is_on_the_ground

    sites = set(catalog.lone.residuals.site) if catalog.lone and catalog.lone.residuals else set()
    if len(sites) != 1 or not is_on_the_ground(site := sites.pop()):
        return []
    return [
        f"these positions are for the Earth's centre; for the site that observed it, add --site {site}"
    ]


def _plot(batch: Batch, first: list["Ephemeris"], count: int, path: Path) -> None:
    if not (tracks := [track for track in first if len(track)]):
        batch.warn(f"there is nothing to plot, so {path} was not written")
        return
    from orbitfit.report.pictures import track_figure

    save_plot(track_figure(tracks), path)
    if len(first) == _MOST_TRACKS < count:
        batch.warn(f"the picture has only the first {len(first)} of {count:,} orbits")


def _report(list_samples: bool, list_curve: bool, result: "Ephemeris") -> Iterable[Any]:
    from orbitfit.report.ephemeris import ephemeris_report

    return ephemeris_report(result, list_samples, list_curve)
