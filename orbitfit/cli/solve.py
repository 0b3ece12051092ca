"""`orbitfit solve`."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, cast

import click

import orbitfit
from orbitfit.api.choices import CENTERS, MODELS, ORBIT_FORMATS, TIME_SCALES
from orbitfit.api.destination import Destination
from orbitfit.cli.options import choice, off_switch
from orbitfit.cli.output import output_options, say

if TYPE_CHECKING:
    from orbitfit.api.orbit import Orbit

Solver = Callable[..., "Orbit"]
Data = list[list[float]]  # the numbers of each --at


class _Number(click.types.FloatParamType):
    """A finite number, which may be a fraction such as 1/1047.35 or have a typeset minus sign."""

    name = "number"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        above, slash, below = str(value).replace("−", "-").partition("/")
        try:
            number = float(above) / float(below if slash else 1)
        except (ValueError, ZeroDivisionError):
            number = math.nan
        if not abs(number) < 1e30:
            hint = "; are some numbers missing before it?" if str(value).startswith("--") else ""
            self.fail(f"{value!r} is not a usable number{hint}", param, ctx)
        return number


def _choice(
    name: str, choices: Sequence[str], help: str, default: str | None = None
) -> Callable[[Any], Any]:
    kind = choice(choices)
    return click.option(
        name, type=kind, default=default, show_default=default is not None, help=help
    )


_AXES = _choice(
    "--axes",
    ("ecliptic", "equatorial"),
    "J2000 axes of the data.  [default: ecliptic about the Sun, equatorial about the Earth]",
)
_LONG_WAY = click.option(
    "--long-way", is_flag=True, help="The object turns more than 180 degrees between the times."
)


def _solver(
    fields: str, count: int, usual_scale: str = "tdb"
) -> Callable[[Solver], Callable[..., None]]:
    """Make a command of a solver.

    The function gets the times and the `fields` of `count` rows of --at, and gives an orbit.
    """

    how_often = f" Give it {count} times." if count > 1 else ""

    def decorate(function: Solver) -> Callable[..., None]:
        @click.option(
            "--at",
            "rows",
            type=(str, *[_Number()] * len(fields.split())),
            multiple=True,
            required=True,
            metavar=f"TIME {fields}",
            help=f"An ISO date, Julian date or MJD, and the data.{how_often}",
        )
        @_choice("--center", CENTERS, "About the Earth, data and tables are in km and km/s.", "sun")
        @_choice("--time-scale", TIME_SCALES, "Scale of the times.", usual_scale)
        @_choice("--model", MODELS, "Forces under which the orbit meets the data.", "two-body")
        @click.option(
            "--mass-ratio",
            type=_Number(),
            default=0,
            help="Object's mass over the centre's, as 1/1047.35.",
        )
        @click.option("--name", default="object", help="The orbit's id.")
        @output_options(("table", *ORBIT_FORMATS))
        @functools.wraps(function)
        def command(rows: Sequence[tuple[Any, ...]], output: Destination, **keywords: Any) -> None:
            if len(rows) != count:
                raise click.UsageError(f"this needs {count} of --at TIME {fields}, not {len(rows)}")
            times = [row[0] for row in rows]
            data = [list(row[1:]) for row in rows]
            _deliver(function(times, data, **keywords), output)

        return cast(Callable[..., None], command)

    return decorate


def _deliver(orbit: "Orbit", output: Destination) -> None:
    if output.writes_text or output.format != "table":
        orbitfit.write_orbits(orbit, output.path, output.format)
    if output.shows_tables:
        orbitfit.show(orbit)
    elif orbit.message:
        say(orbit.message)


@click.group()
def solve() -> None:
    """Find an orbit from positions, ranges or other such data.

    Each row of data is one --at option: a time, then numbers. Lengths are in au and speeds in
    au/day, or with --center earth in km and km/s. Angles are in degrees.

    \b
    Example:
      orbitfit solve two-positions --at 2025-01-01 1.2 -0.4 0.1 --at 2025-04-01 0.9 1.0 0.2
      orbitfit solve state --at 2025-01-01 2.5 0 0.1 -0.001 0.011 0 --json | orbitfit ephem -
    """


@solve.command("state")
@_solver("X Y Z VX VY VZ", 1)
@_AXES
def state(times: list[str], data: Data, **keywords: Any) -> "Orbit":
    """A position and a velocity.

    Any conic, or the straight line when the velocity is radial.

    \b
    Example:
      orbitfit solve state --at 2025-01-01 2.5 0 0.1 -0.001 0.011 0
      orbitfit solve state --center earth --at 2025-01-01T12:00 7000 0 0 0 5.5 5.4
    """
    return orbitfit.solve_state(times[0], data[0][:3], data[0][3:], **keywords)


@solve.command("two-positions")
@_solver("X Y Z", 2)
@_choice(
    "--method",
    ("sector-triangle", "herrick-liu"),
    "Gauss's solution, or p-iteration.",
    "sector-triangle",
)
@_LONG_WAY
@_AXES
def two_positions(times: list[str], data: Data, **keywords: Any) -> "Orbit":
    """Two positions and their times.

    Any conic, within one revolution.

    \b
    Example:
      orbitfit solve two-positions --at 2025-01-01 1.2 -0.4 0.1 --at 2025-04-01 0.9 1.0 0.2
    """
    return orbitfit.solve_two_positions(times, data, **keywords)


@solve.command("three-positions")
@_solver("X Y Z", 3)
@_choice(
    "--method", ("gibbs", "herrick-gibbs"), "[default: herrick-gibbs within 10 degrees, else gibbs]"
)
@_AXES
def three_positions(times: list[str], data: Data, **keywords: Any) -> "Orbit":
    """Three positions and their times.

    \b
    Example:
      orbitfit solve three-positions \\
        --at 2025-01-01 -0.155244 1.923867 0.068438 \\
        --at 2025-04-01 -1.260787 1.461536 0.210168 \\
        --at 2025-07-01 -1.980067 0.523670 0.286833
    """
    return orbitfit.solve_three_positions(times, data, **keywords)


@solve.command("four-directions")
@_solver("LON LAT", 4)
@_AXES
def four_directions(times: list[str], data: Data, **keywords: Any) -> "Orbit":
    """Four directions seen from the centre, and their times.

    Each is an ecliptic longitude and latitude or, in equatorial axes, an RA and declination. They
    must span less than one revolution.

    \b
    Example:
      orbitfit solve four-directions \\
        --at 2025-01-01 94.61342 2.03074 \\
        --at 2025-07-01 165.18612 7.97214 \\
        --at 2026-01-01 219.64129 5.20017 \\
        --at 2026-07-01 258.45722 0.21680
    """
    return orbitfit.solve_four_directions(times, data, **keywords)


@solve.command("ranges")
@_solver("RANGE1 RANGE2 RANGE3", 2, "utc")
@click.option(
    "--site",
    "sites",
    metavar="CODE|LON,LAT,ALT",
    multiple=True,
    required=True,
    help="Give it 3 times, in the order of the ranges.",
)
@_LONG_WAY
def ranges(times: list[str], data: Data, sites: Sequence[str], **keywords: Any) -> "Orbit":
    """Distances from three sites at once, at two times.

    Of the two mirror points that fit each time, those below the horizon are dropped; any others are
    listed.

    \b
    Example:
      orbitfit solve ranges --center earth \\
        --site -4,40,600 --site 12,48,500 --site 15,37,100 \\
        --at 2025-01-01T00:00 5794.659 5727.202 5746.744 \\
        --at 2025-01-01T00:10 6726.900 5940.777 5942.785
    """
    return orbitfit.solve_ranges(times, sites, data, **keywords)


@solve.command("range-rates")
@_solver("RA DEC RATE", 3, "utc")
@click.option("--site", metavar="CODE|LON,LAT,ALT", help="The observer.  [default: the geocentre]")
@off_switch("--no-light-time", "light_time", "The data are geometric, as textbooks give them.")
def range_rates(times: list[str], data: Data, **keywords: Any) -> "Orbit":
    """Three directions with range rates.

    The modified Laplace method. RA and DEC are astrometric J2000 degrees. RATE is in km/s about
    either centre, and positive when the object recedes.

    \b
    Example:
      orbitfit solve range-rates --site 568 \\
        --at 2025-01-01T10:00 88.307583 27.564718 3.12708 \\
        --at 2025-01-06T10:00 87.073799 28.025880 5.18001 \\
        --at 2025-01-11T10:00 86.009095 28.437194 7.09268
    """
    directions = [row[:2] for row in data]
    rates = [row[2] for row in data]
    return orbitfit.solve_range_rates(times, directions, rates, **keywords)
