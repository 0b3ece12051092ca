"""Options that several commands take. Each reaches the command under its function's keyword."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import click

from orbitfit.api.choices import DATE_ORDERS, RA_UNITS, TIME_SCALES

Command: TypeAlias = Callable[..., Any]
Decorator: TypeAlias = Callable[[Command], Command]

INPUT = click.Path(dir_okay=False, allow_dash=True)
INPUT_FILE = click.Path(dir_okay=False, path_type=Path)
OUTPUT_FILE = click.Path(dir_okay=False, readable=False, writable=True, path_type=Path)


class Finite(click.FloatRange):
    """A number within a range. click's own range lets NaN through."""

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        number: float = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value!r} is not a finite number", param, ctx)
        return number


POSITIVE = Finite(0, min_open=True)


def choice(names: Sequence[str]) -> click.Choice:  # type: ignore[type-arg]
    """One of these words, in any case."""
    return click.Choice(names, case_sensitive=False)


def together(*options: Decorator) -> Decorator:
    """Several options as one decorator, listed by --help in this order."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def off_switch(flag: str, keyword: str, help: str) -> Decorator:
    """A flag such as --no-reject, which makes a keyword False."""
    return click.option(flag, keyword, is_flag=True, flag_value=False, default=True, help=help)


def objects_option(help: str) -> Decorator:
    """--object, which chooses some of the input's objects."""
    return click.option(
        "--object", "objects", metavar="NAME", multiple=True, help=f"{help} Repeatable."
    )


def detections_option(flag: str, what: str) -> Decorator:
    """An option that names a file for some of a survey's detections."""
    return click.option(flag, type=OUTPUT_FILE, help=f"Write {what}, as ADES (.psv), .csv or .obs.")


def _sigmas(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    """One error for every row, or a dict of them by station."""
    sigmas: dict[str, float] = {}
    for item in (item.strip() for text in texts if text for item in text.split(",")):
        if item.isdecimal() and "*" in sigmas and len(texts) == 1:
            raise click.BadParameter("write a decimal point, as in 0.5; commas separate stations")
        site, _, value = item.rpartition("=")
        sigmas[site.strip() or "*"] = POSITIVE.convert(value, option, context)
    names_stations = bool(sigmas.keys() - {"*"})
    return sigmas if names_stations else sigmas.get("*")


sigma_option = click.option(
    "--sigma",
    multiple=True,
    callback=_sigmas,
    metavar="[CODE=]ARCSEC",
    help="Give every observation this error, whatever it states; or one station's, as in G96=0.5. Repeatable.",
)

plot_option = click.option(
    "--plot",
    type=OUTPUT_FILE,
    metavar="FILE",
    help="Also draw a picture, as a .png, .svg or .pdf file. Needs matplotlib.",
)

view_options = together(
    click.option(
        "--all-residuals", is_flag=True, help="List every observation, however many there are."
    ),
    click.option(
        "--along-track",
        is_flag=True,
        help="Show O-C along and across the motion, and as an error of time.",
    ),
    click.option("--by-station", is_flag=True, help="Sum O-C by station."),
)

run_options = together(
    click.option(
        "--jobs",
        type=click.IntRange(1, 1024),
        metavar="N",
        help="Worker processes.  [default: all cores, if it pays]",
    ),
    click.option(
        "--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler."
    ),
    click.option(
        "--resume", is_flag=True, help="Complete the -o file of a run that was interrupted."
    ),
)

reading_options = together(
    click.option(
        "--time-scale",
        type=choice(TIME_SCALES),
        default="utc",
        show_default=True,
        help="Scale of times that do not state one.",
    ),
    click.option(
        "--site",
        metavar="CODE|NAME|LON,LAT",
        help="Observer, where the input names none: an MPC code or name, or a place such as "
        "105.26W,40.00N,1655.  [default: the geocentre]",
    ),
    click.option(
        "--columns",
        metavar="NAMES",
        help="Name a table's leading columns, such as jd,ra,dec. Repeat a name for a value split "
        "over several columns; 'skip' passes over one.",
    ),
    click.option("--merge", is_flag=True, help="Treat all rows as one object."),
    objects_option("Read only this object."),
    click.option(
        "--equinox",
        metavar="EQUINOX",
        default="J2000",
        show_default=True,
        help="Equinox of a table's positions: B1950 or another year, 'date' (mean of date) or 'apparent'.",
    ),
    click.option(
        "--ra-unit", type=choice(RA_UNITS), help="Unit of right ascensions that do not state one."
    ),
    click.option(
        "--date-order",
        type=choice(DATE_ORDERS),
        help="Whether 03/04/2025 has the day or the month first.",
    ),
    click.option(
        "--observatories",
        type=INPUT_FILE,
        help="Your own observatory codes: lines of CODE LON LAT ALT, or the MPC's list.",
    ),
    click.option(
        "--debias",
        type=INPUT_FILE,
        help="Take the star catalogues' biases off the positions, by JPL's debias_2018.tgz or the bias.dat in it.",
    ),
    click.option("--strict", is_flag=True, help="Stop at any record that would be skipped."),
)
