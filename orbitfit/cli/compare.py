"""orbitfit compare."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from orbitfit.cli.messages import warn
from orbitfit.cli.output import Output, output_options
from orbitfit.cli.values import TIME
from orbitfit.errors import InputError, OrbitfitError

if TYPE_CHECKING:
    from orbitfit.orbit import Orbit


@click.command(short_help="Two orbits side by side, with their differences in sigmas.")
@click.argument("mine")
@click.argument("theirs")
@click.option(
    "--object",
    "objects",
    metavar="NAME",
    multiple=True,
    help="Only this orbit of THEIRS. Repeatable.",
)
@click.option(
    "--epoch", type=TIME, help="Where to compare them, TDB.  [default: the epoch of MINE]"
)
@output_options(("table", "json", "jsonl"))
def compare(
    mine: str, theirs: str, objects: tuple[str, ...], epoch: float | None, output: Output
) -> None:
    """Set the orbit in MINE beside that in THEIRS, at one epoch. Either may be in any orbit format, or '-'.

    If the files hold several orbits, those with the same id are compared.

    \b
    Examples:
      orbitfit compare orbit.json jpl.json
      orbitfit compare orbit.json MPCORB.DAT --object 12538
    """
    from orbitfit.api import comparing
    from orbitfit.api.times import Mjd
    from orbitfit.formats.differences import difference_record
    from orbitfit.formats.orbits.fields import once_each
    from orbitfit.formats.rows import json_document, json_line
    from orbitfit.report import text
    from orbitfit.report.differences import difference_report

    own, notify, found = list(_orbits(mine)), once_each(warn), []
    partners = _partners(own, _orbits(theirs, objects))
    if not partners:
        raise InputError(
            f"no orbit has the id of one in {mine}; name the one to compare with --object", theirs
        )
    for orbit in own:
        try:
            if orbit.id in partners:
                found.append(
                    comparing.compare(
                        orbit, partners[orbit.id], epoch=None if epoch is None else Mjd(epoch)
                    )
                )
            else:
                notify(f"{theirs} has no orbit of {orbit.id}")
        except OrbitfitError as error:
            notify(f"{orbit.id} is left out: {error}")
    parts = (
        [part for one in found for part in ("", *difference_report(one))][1:]
        if output.shows_tables
        else []
    )
    lines = (json_line(difference_record(one)) for one in found)
    if output.format != "table":
        output.write(json_document(lines) if output.format == "json" else lines)
    elif output.path:
        output.write([text.as_text(parts).encode()])
    text.show(parts)
    if len(found) < len(own):
        raise SystemExit(1)


def _orbits(file: str, objects: tuple[str, ...] = ()) -> Iterator["Orbit"]:
    from orbitfit.formats.orbits.read import read_orbits
    from orbitfit.orbit import Orbit

    count = 0
    for result in read_orbits(file, warn, objects=objects):
        if isinstance(result, Orbit):
            count += 1
            yield result
    if not count:
        raise InputError("it holds only failures, and no orbit", file)


def _partners(own: list["Orbit"], others: Iterator["Orbit"]) -> dict[str, "Orbit"]:
    """By id. A lone orbit that matches none serves them all, whatever its name. Only what is needed is kept."""
    wanted, partners, count = {orbit.id for orbit in own}, dict[str, "Orbit"](), 0
    for other in others:
        count += 1
        if other.id in wanted:
            partners.setdefault(other.id, other)
    return dict.fromkeys(wanted, other) if count == 1 and not partners else partners
