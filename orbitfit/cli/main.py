"""The `orbitfit` command: it finds the subcommand, and turns errors into messages."""

import gc
import importlib
import io
import os
import sys
from typing import Any

import click

from orbitfit.api.destination import is_broken_pipe, silence
from orbitfit.cli.output import notes_on_standard_error, say
from orbitfit.errors import InputError, OrbitfitError
from orbitfit.version import __version__

_COMMANDS = (
    "determine",
    "ephem",
    "residuals",
    "convert",
    "compare",
    "fetch",
    "solve",
    "evolve",
    "risk",
    "identify",
    "link",
)


class _Commands(click.Group):
    """Imports only the command that is run."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(
            importlib.import_module(f"orbitfit.cli.{cmd_name}"), cmd_name
        )
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            try:
                with notes_on_standard_error():
                    return super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except OrbitfitError as error:
            say(f"error: {error}")
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            say("interrupted")
            ctx.exit(130)
        except OSError as error:
            # Python would complain again, on its way out, of output that cannot be written.
            silence(sys.stdout)
            if is_broken_pipe(error):
                ctx.exit(0)
            say(f"error: {error}")
            ctx.exit(2)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="orbitfit")
def orbitfit() -> None:
    """Orbits, residuals and ephemerides of asteroids and comets from their observations.

    \b
    Example:
      orbitfit determine observations.obs -o orbit.json
      orbitfit ephem orbit.json --site G96
    """


def _fill_closed_streams() -> None:
    """Put the null device in place of each closed stream.

    Otherwise the next file to be opened would take the stream's number, and what is meant for it.
    """
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_RDWR), mode))


def main() -> None:
    """Set the process up for numerical work, and run the command."""
    _fill_closed_streams()
    # The matrices here are tiny, so BLAS threads would only spin.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    # numba leaves so many objects alive that looking for garbage among them slows starting,
    # fitting and exiting.
    gc.set_threshold(200_000, 20, 100)
    try:
        orbitfit(prog_name="orbitfit")
    finally:
        gc.freeze()
