"""The options that steer a fit."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from orbitfit.cli.gathering import gathered
from orbitfit.cli.values import POSITIVE, TIME
from orbitfit.errors import InputError
from orbitfit.fit.options import NONGRAV_LAWS, REFINEMENTS, USUAL_SAMPLES, FitOptions, row_numbers
from orbitfit.kinds import CENTERS, MODELS
from orbitfit.methods.names import METHODS

if TYPE_CHECKING:
    from orbitfit.batch.grouping import Grouped
    from orbitfit.measure.weights import Sigma


def _row_numbers(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> tuple[int, ...]:
    try:
        return row_numbers(text or "")
    except InputError as error:
        raise click.BadParameter(str(error)) from None


def _items(
    _context: click.Context, _option: click.Parameter, texts: tuple[str, ...]
) -> tuple[str, ...]:
    return tuple(item.strip() for text in texts if text for item in text.split(","))


def _sigmas(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> "Sigma":
    sigmas = {}
    for item in _items(context, option, texts):
        if item.isdecimal() and "*" in sigmas and len(texts) == 1:
            raise click.BadParameter("write a decimal point, as in 0.5; commas separate stations")
        site, _, value = item.rpartition("=")
        sigmas[site.strip() or "*"] = value
    values = {site: POSITIVE(value, option, context) for site, value in sigmas.items()}
    return values if values.keys() - {"*"} else values.get("*")


def unmatched_choices(
    grouped: "Grouped", sigma: "Sigma", exclude: Sequence[int | str] = ()
) -> list[str]:
    from orbitfit.measure.exclusions import idle_choices

    return idle_choices(lambda: (chunk.rows for chunk in grouped), sigma, exclude)


def _terms(_context: click.Context, _option: click.Parameter, text: str | None) -> tuple[str, ...]:
    return tuple(term.strip().upper() for term in text.split(",")) if text else ()


def _choice(*names: str) -> click.Choice[str]:
    return click.Choice(names, case_sensitive=False)


sigma_option = click.option(
    "--sigma",
    type=POSITIVE,
    metavar="ARCSEC",
    help="Give every observation this error, whatever it states.",
)
station_sigma_option = click.option(
    "--sigma",
    multiple=True,
    callback=_sigmas,
    metavar="[CODE=]ARCSEC",
    help="Give every observation this error, whatever it states; or one station's, as in G96=0.5. Repeatable.",
)
_OPTIONS = (
    click.option(
        "--method",
        type=_choice("auto", *METHODS, "all"),
        default="auto",
        metavar="NAME",
        help=f"auto (the best orbit by any means), {', '.join(METHODS)}, or all to compare them.  [default: auto]",
    ),
    click.option(
        "--refine", type=_choice(*REFINEMENTS), help="[default: lsq with auto, else none]"
    ),
    click.option(
        "--model", type=_choice(*MODELS), help="[default: n-body with lsq, else two-body]"
    ),
    click.option(
        "--center",
        type=_choice(*CENTERS),
        default="sun",
        help="What the object orbits; the other is tried if that fails.  [default: sun]",
    ),
    click.option(
        "--pick",
        metavar="1,5,9",
        callback=_row_numbers,
        help="The observations for the method, by their # in the O-C table.",
    ),
    click.option(
        "--exclude",
        multiple=True,
        callback=_items,
        metavar="2,7-9,G96,DATE..DATE",
        help="Leave these out of the fit: rows by their #, stations (site:703, if all digits), UTC dates, "
        "CODE@DATE, radar or radar:2. Repeatable.",
    ),
    click.option(
        "--distance",
        type=POSITIVE,
        metavar="AU",
        help="Väisälä's assumed distance.  [default: scan a range]",
    ),
    click.option("--parabolic", is_flag=True, help="Hold e = 1 in least squares."),
    click.option(
        "--epoch",
        "epoch_mjd",
        type=TIME,
        help="Date or Julian date, TDB.  [default: 0h before the last observation]",
    ),
    click.option(
        "--no-light-time",
        "light_time",
        flag_value=False,
        default=True,
        help="Take positions as geometric.",
    ),
    station_sigma_option,
    click.option(
        "--night-error",
        type=click.FloatRange(0),
        metavar="ARCSEC",
        help="The offset shared by a station's night; 0 makes rows independent.  [default: by station]",
    ),
    click.option(
        "--no-reject", "reject", flag_value=False, default=True, help="Keep outliers in the fit."
    ),
    click.option(
        "--nongrav",
        metavar="A1[,A2,A3,DT]",
        callback=_terms,
        help="Solve for these accelerations, or none.  [default: those that the data call for]",
    ),
    click.option(
        "--nongrav-law", type=_choice(*NONGRAV_LAWS), default="marsden", help="[default: marsden]"
    ),
    click.option(
        "--samples",
        type=click.IntRange(20, 100_000),
        metavar="N",
        help=f"Sample orbits to draw for a weak arc ({USUAL_SAMPLES} if not given). With a named method, the number "
        "of trials for Monte Carlo errors.",
    ),
    click.option(
        "--time-limit",
        type=POSITIVE,
        default=FitOptions.time_limit,
        metavar="SECONDS",
        help=f"Give up on an object after this much processor time.  [default: {FitOptions.time_limit:g}]",
    ),
)


fitting_options = gathered("options", FitOptions, _OPTIONS)
