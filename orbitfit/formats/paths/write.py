"""Writing the paths of orbits over a span of time."""

import itertools
from collections.abc import Iterable, Iterator

from orbitfit.errors import InputError, OrbitfitError, PropagationError
from orbitfit.formats.names import PATH_FORMATS
from orbitfit.formats.paths.nodes import Nodes, nodes_of
from orbitfit.formats.paths.oem import oem_lines
from orbitfit.formats.paths.spk import require_spiceypy, spk_pieces
from orbitfit.kinds import Status
from orbitfit.notes import Notes
from orbitfit.orbit import Failure, Orbit

_SHORTEST_DAYS = 59.9 / 86400
_FIRST_MJD, _LAST_MJD = -678575.0, 2973483.0  # the years 1 to 9999


def encode_paths(
    results: Iterable[Orbit | Failure],
    format: str,
    *,
    start_mjd: float,
    stop_mjd: float,
    notes: Notes,
) -> Iterator[bytes]:
    """A whole "oem" or "spk" file, in pieces, between two times in TDB. An OEM holds only one object.

    Each object that cannot be followed is noted as left out.
    """
    if format not in PATH_FORMATS:
        raise InputError(
            f"paths cannot be written as {format}; use one of {', '.join(PATH_FORMATS)}"
        )
    if not _FIRST_MJD < start_mjd <= stop_mjd - _SHORTEST_DAYS < _LAST_MJD:
        raise InputError(
            "the stop must be at least a minute after the start, within the years 1 to 9999"
        )
    if format == "spk":
        require_spiceypy()
    elif len(results := list(itertools.islice(results, 2))) > 1:
        raise InputError(
            "an OEM file holds one object, and there are several; choose one, or write an SPK kernel"
        )
    paths = _paths(results, start_mjd, stop_mjd, notes)
    if (first := next(paths, None)) is None:
        raise OrbitfitError("no orbit could be written")
    if format == "spk":
        return spk_pieces(itertools.chain([first], paths), notes)
    return (line.encode() + b"\n" for line in oem_lines(first))


def _paths(
    results: Iterable[Orbit | Failure], start_mjd: float, stop_mjd: float, notes: Notes
) -> Iterator[Nodes]:
    for result in results:
        if isinstance(result, Failure):
            notes.left_out(f"{result.id} is left out: it has no orbit ({result.reason})")
            continue
        if result.status == Status.WEAK:
            notes.not_kept("a weak orbit is only one of many that fit, which the format cannot say")
        try:
            yield nodes_of(result, start_mjd, stop_mjd, notes)
        except PropagationError as error:
            notes.left_out(f"{result.id} is left out: {error}")
