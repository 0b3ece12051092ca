"""orbitfit determine."""

import click

from orbitfit.cli.fitting import fitting_options
from orbitfit.cli.messages import warn, warn_all
from orbitfit.cli.output import Output, output_options
from orbitfit.cli.reading import reading_options
from orbitfit.fit.options import FitOptions
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.orbits.names import ORBIT_FORMATS


@click.command(short_help="Find orbits from observations.")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@fitting_options
@click.option("--explain", is_flag=True, help="Show a named method's working, step by step.")
@click.option("--all-residuals", is_flag=True, help="List every observation, however many there are.")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Worker processes.")
@output_options(("table", *ORBIT_FORMATS))
@reading_options
def determine(
    files: tuple[str, ...],
    options: FitOptions,
    explain: bool,
    all_residuals: bool,
    jobs: int | None,
    output: Output,
    reading: ReadOptions,
) -> None:
    """Find the orbit of each object in the observation files, with its residuals. '-' is standard input.

    \b
    Examples:
      orbitfit determine observations.obs -o orbit.json
      orbitfit determine three.csv --method gauss --explain
      orbitfit determine tracklets.csv -o orbits.jsonl
    """
    from orbitfit.fit.determine import by_every_method, determine_one, prepare_arcs
    from orbitfit.formats.astrometry.log import ReadLog
    from orbitfit.formats.astrometry.read import read_observations
    from orbitfit.formats.orbits.write import encode_orbits
    from orbitfit.methods.common import Working
    from orbitfit.orbit import Failure, Orbit

    if explain and options.method in ("auto", "all"):
        raise click.UsageError("--explain shows the working of one method; name it, as in --method gauss")
    output.protect(files)
    log = ReadLog()
    observations = read_observations(files, reading, log)
    warn_all(log.messages())
    results: list[Orbit | Failure] = []
    for name, arc in prepare_arcs(observations, options):
        working = Working() if explain else None
        found = (
            by_every_method(name, arc, options)
            if options.method == "all"
            else [determine_one(name, arc, options, working)]
        )
        results += found
        if output.shows_tables:
            from orbitfit.report.methods import methods_report, working_report
            from orbitfit.report.orbit import orbit_report
            from orbitfit.report.text import show

            if working:
                show(working_report(name, working))
            show(methods_report(found) if options.method == "all" else orbit_report(found[0], all_residuals))
    if output.format != "table":
        output.write(encode_orbits(results, output.format, warn), files)
    if any(isinstance(result, Failure) for result in results):
        raise SystemExit(1)
