"""The options that choose how residuals are shown."""

import click

from orbitfit.cli.gathering import gathered
from orbitfit.report.residual_view import ResidualView

_OPTIONS = (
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

view_options = gathered("view", ResidualView, _OPTIONS)
