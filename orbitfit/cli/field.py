"""orbitfit ephem --field."""

from dataclasses import replace
from typing import TYPE_CHECKING

import click

from orbitfit.cli.batch import Batch
from orbitfit.cli.ephem_times import TimeOptions
from orbitfit.cli.survey import present, read_known
from orbitfit.errors import InputError

if TYPE_CHECKING:
    from orbitfit.survey.field import SkyField

_HONOURED = {
    "orbits",
    "field",
    "start",
    "stop",
    "step",
    "moments",
    "time_scale",
    "site",
    "observatories",
}
_HONOURED |= {"format", "as_json", "path", "jobs"}
_MOST_TIMES = 1_000


def _angle(text: str, sexagesimal_unit: float) -> float:
    parts = text.replace(":", " ").split()
    if len(parts) < 2:
        return float(text)
    if len(parts) > 3 or not all(0 <= float(part) < 60 for part in parts[1:]):
        raise ValueError(text)
    size = sum(abs(float(part)) / 60**place for place, part in enumerate(parts))
    return sexagesimal_unit * (-size if parts[0].startswith("-") else size)


def _parsed(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> "SkyField | None":
    if text is None:
        return None
    from orbitfit.survey.field import SkyField

    try:
        ra, dec, radius = text.split(",")
        (field := SkyField(_angle(ra, 15), _angle(dec, 1), float(radius))).check()
    except ValueError:
        raise click.BadParameter(
            f"{text!r} is not a field; write 187.5,-13.9,0.5 or 12:30:00,-13:54,0.5"
        ) from None
    except InputError as error:
        raise click.BadParameter(str(error)) from None
    return field


field_option = click.option(
    "--field",
    metavar="RA,DEC,RADIUS",
    callback=_parsed,
    help="List only what is in this circle (degrees), now or --at.",
)


def list_field(orbits: str, field: "SkyField", batch: Batch, when: TimeOptions) -> None:
    from orbitfit.batch.layout import table_layout, table_piece
    from orbitfit.formats.predictions import EPHEMERIS_COLUMNS, ephemeris_rows
    from orbitfit.report.survey import field_report
    from orbitfit.survey.field import objects_in

    context = click.get_current_context()
    for option in context.command.params:
        source = context.get_parameter_source(option.name or "")
        if option.name not in _HONOURED and source is click.core.ParameterSource.COMMANDLINE:
            raise click.UsageError(f"{option.opts[0]} does not go with --field")
    grid = (when if when.start or when.moments else replace(when, start="now")).grid(
        batch, None, False
    )
    assert grid is not None
    grid = replace(grid, rows=1)
    grid.check(None)
    if len(grid) > _MOST_TIMES:
        raise click.UsageError(
            f"--field takes up to {_MOST_TIMES:,} times, and these are {len(grid):,}"
        )
    schedule = grid.schedule(None)
    format, sky = batch.output.format, read_known(orbits, batch)
    tracks = list(objects_in(sky.known, field, schedule, sky.window_for))
    batch.progress.clear()
    if format != "table":
        pieces = (table_piece(ephemeris_rows(track), format, EPHEMERIS_COLUMNS) for track in tracks)
        batch.output.write(table_layout(format, EPHEMERIS_COLUMNS).assemble(pieces))
    if batch.output.shows_tables:
        present(field_report(field, schedule, tracks), batch)
