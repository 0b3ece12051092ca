"""The options of every command that reads observations."""

from pathlib import Path

import click

from orbitfit.cli.gathering import gathered
from orbitfit.formats.astrometry.options import DATE_ORDERS, RA_UNITS, TIME_SCALES, ReadOptions


def _split_names(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(",")) if text else ()


_OPTIONS = (
    click.option(
        "--time-scale",
        type=click.Choice(TIME_SCALES, case_sensitive=False),
        default="utc",
        show_default=True,
        help="Scale of times that do not state one.",
    ),
    click.option(
        "--site",
        metavar="CODE|NAME|LON,LAT",
        help="Observer, where the input names none: an MPC code or name, or a place such as 105.26W,40.00N,1655.  "
        "[default: the geocentre]",
    ),
    click.option(
        "--columns",
        metavar="NAMES",
        callback=_split_names,
        help="Name a table's leading columns, such as jd,ra,dec. Repeat a name for a value split over several "
        "columns; 'skip' passes over one.",
    ),
    click.option("--merge", is_flag=True, help="Treat all rows as one object."),
    click.option(
        "--object",
        "objects",
        metavar="NAME",
        multiple=True,
        help="Read only this object. Repeatable.",
    ),
    click.option(
        "--equinox",
        metavar="EQUINOX",
        default="J2000",
        show_default=True,
        help="Equinox of a table's positions: B1950 or another year, 'date' (mean of date) or 'apparent'.",
    ),
    click.option(
        "--ra-unit",
        type=click.Choice(RA_UNITS, case_sensitive=False),
        help="Unit of right ascensions that do not state one.",
    ),
    click.option(
        "--date-order",
        type=click.Choice(DATE_ORDERS, case_sensitive=False),
        help="Whether 03/04/2025 has the day or the month first.",
    ),
    click.option(
        "--observatories",
        type=click.Path(dir_okay=False, path_type=Path),
        help="Your own observatory codes: lines of CODE LON LAT ALT, or the MPC's list.",
    ),
    click.option(
        "--debias",
        type=click.Path(dir_okay=False, path_type=Path),
        help="Take the star catalogues' biases off the positions, by JPL's debias_2018.tgz or the bias.dat in it.",
    ),
    click.option("--strict", is_flag=True, help="Stop at any record that would be skipped."),
)


reading_options = gathered("reading", ReadOptions, _OPTIONS)
