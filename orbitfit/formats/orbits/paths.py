"""An orbit's path over a span of time, as a table of states that other programs interpolate.

The formats are the Orbit Ephemeris Message (OEM) of CCSDS 502.0-B-2 in its plain-text form, and
SPICE's kernel (SPK) of type 13. Both take states at unequal steps, with Hermite interpolation.
"""

import datetime
import itertools
import math
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from orbitfit.arrays import Floats, Ints
from orbitfit.constants import AU_KM, DAY_S, J2000_MJD
from orbitfit.dynamics.trajectory import Trajectory, carry
from orbitfit.errors import InputError, OrbitfitError, PropagationError
from orbitfit.formats.names import PATH_FORMATS
from orbitfit.formats.orbits.mpc_text import title_of
from orbitfit.formats.source import CHUNK_BYTES
from orbitfit.kinds import Status
from orbitfit.notes import Notes
from orbitfit.orbit import Failure, Orbit
from orbitfit.sky.calendar import iso_times
from orbitfit.version import __version__

_SHORTEST_SPAN = 59.9 / DAY_S  # a minute, in days, with room for rounding
_FIRST_MJD = -678575.0  # the start of the year 1
_LAST_MJD = 2973483.0  # the end of 9999

_HERMITE_DEGREE = 7  # that is, through four states
_TOLERANCE_KM = 0.01
_LONGEST_STEP = 8 * 86400  # seconds
_FEWEST_STEPS = 8
_MOST_STATES = 1_000_000
_TO_KM = np.repeat([AU_KM, AU_KM / DAY_S], 3)  # from au and au/day to km and km/s


def encode_paths(
    results: Iterable[Orbit | Failure],
    format: str,
    *,
    start_mjd: float,
    stop_mjd: float,
    notes: Notes,
) -> Iterator[bytes]:
    """A whole "oem" or "spk" file, in pieces, between two times in TDB.

    An OEM holds only one object. Each object that cannot be followed is noted as left out.
    """
    if format not in PATH_FORMATS:
        raise InputError(
            f"paths cannot be written as {format}; use one of {', '.join(PATH_FORMATS)}"
        )
    if not _FIRST_MJD < start_mjd <= stop_mjd - _SHORTEST_SPAN < _LAST_MJD:
        raise InputError(
            "the stop must be at least a minute after the start, within the years 1 to 9999"
        )
    if format == "spk":
        _require_spiceypy()
    else:
        results = list(itertools.islice(results, 2))
        if len(results) > 1:
            raise InputError(
                "an OEM file holds one object, and there are several; "
                "choose one, or write an SPK kernel"
            )
    tables = _state_tables(results, start_mjd, stop_mjd, notes)
    first = next(tables, None)
    if first is None:
        raise OrbitfitError("no orbit could be written")
    if format == "spk":
        return _spk_pieces(itertools.chain([first], tables), notes)
    return (line.encode() + b"\n" for line in _oem_lines(first))


# Choosing the states


class _StateTable(NamedTuple):
    """States along an orbit, close enough together to be interpolated."""

    orbit: Orbit
    seconds: Ints  # of TDB since J2000; they are whole, so that every format holds them exactly
    states: Floats  # (n, 6) from the orbit's centre, in km and km/s along ICRF axes


def _mjd_of(seconds: Ints) -> Floats:
    return J2000_MJD + seconds / DAY_S


def _seconds_of(mjd: float) -> float:
    return (mjd - J2000_MJD) * DAY_S


def _state_tables(
    results: Iterable[Orbit | Failure], start_mjd: float, stop_mjd: float, notes: Notes
) -> Iterator[_StateTable]:
    for result in results:
        if isinstance(result, Failure):
            notes.left_out(f"{result.id} is left out: it has no orbit ({result.reason})")
            continue
        if result.status == Status.WEAK:
            notes.not_kept("a weak orbit is only one of many that fit, which the format cannot say")
        try:
            yield _state_table(result, start_mjd, stop_mjd, notes)
        except PropagationError as error:
            notes.left_out(f"{result.id} is left out: {error}")


def _state_table(orbit: Orbit, start_mjd: float, stop_mjd: float, notes: Notes) -> _StateTable:
    """The states over the span, or over the part of it before the path ends, as at an impact."""
    first = round(_seconds_of(start_mjd))
    last = round(_seconds_of(stop_mjd))
    path = orbit.trajectory(*_mjd_of(np.array([first, last])))
    if path.before and path.before.mjd > start_mjd:
        first = math.ceil(_seconds_of(path.before.mjd))
    if path.after and path.after.mjd < stop_mjd:
        last = math.floor(_seconds_of(path.after.mjd))
    ending = path.after or path.before
    if last - first < _FEWEST_STEPS:
        raise PropagationError(str(ending or "the span is too short"))
    covered_from, covered_to = path.span
    if ending and (covered_from > start_mjd or covered_to < stop_mjd):
        notes.not_kept(f"{orbit.id}: the states end early, as {ending}")

    step_count = max(math.ceil((last - first) / _LONGEST_STEP), _FEWEST_STEPS)
    equal_steps = first + (last - first) * np.arange(step_count + 1) // step_count
    return _refined(orbit, path, equal_steps)


def _refined(orbit: Orbit, path: Trajectory, seconds: Ints) -> _StateTable:
    """Halve each step until even a cubic through its ends is within the tolerance at its middle."""
    states = path.states(_mjd_of(seconds)) * _TO_KM
    while len(seconds) <= _MOST_STATES:
        middles = seconds[:-1] + np.diff(seconds) // 2
        middle_states = path.states(_mjd_of(middles)) * _TO_KM
        interpolated = _hermite_cubic(seconds, states, middles)
        misses = np.linalg.norm(interpolated - middle_states[:, :3], axis=1)
        can_be_halved = middles > seconds[:-1]
        too_long = np.flatnonzero((misses > _TOLERANCE_KM) & can_be_halved)
        if not len(too_long):
            return _StateTable(orbit, seconds, states)
        seconds = np.insert(seconds, too_long + 1, middles[too_long])
        states = np.insert(states, too_long + 1, middle_states[too_long], axis=0)
    raise PropagationError(f"its path needs over {_MOST_STATES:,} states; ask for a shorter span")


def _hermite_cubic(seconds: Ints, states: Floats, within: Ints) -> Floats:
    """The position at one time within each step, from the positions and velocities at its ends."""
    positions = states[:, :3]
    velocities = states[:, 3:]
    step = np.diff(seconds)[:, None]
    done = (within - seconds[:-1])[:, None] / step
    to_go = 1 - done
    chord = positions[1:] - positions[:-1]
    bend = to_go * (step * velocities[:-1] - chord) - done * (step * velocities[1:] - chord)
    return np.asarray(positions[:-1] + done * chord + done * to_go * bend)


# OEM


def _oem_lines(table: _StateTable) -> Iterator[str]:
    orbit = table.orbit
    mjd = _mjd_of(table.seconds)
    times = iso_times(mjd)
    frame = "ICRF" if orbit.forces.center == "sun" else "GCRF"
    name = title_of(orbit, 60).replace("=", " ")
    is_numbered = orbit.id.isdecimal() and orbit.id.isascii()
    yield from (
        "CCSDS_OEM_VERS = 2.0",
        f"COMMENT Written by orbitfit {__version__} from its {orbit.forces.model} model",
        f"CREATION_DATE = {datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = ORBITFIT",
        "",
        "META_START",
        f"OBJECT_NAME = {name}",
        f"OBJECT_ID = {orbit.id if is_numbered else name}",
        f"CENTER_NAME = {orbit.forces.center.upper()}",
        f"REF_FRAME = {frame}",
        "TIME_SYSTEM = TDB",
        f"START_TIME = {times[0]}",
        f"STOP_TIME = {times[-1]}",
        "INTERPOLATION = HERMITE",
        f"INTERPOLATION_DEGREE = {_HERMITE_DEGREE}",
        "META_STOP",
        "",
    )
    for time, (x, y, z, vx, vy, vz) in zip(times, table.states, strict=True):
        yield f"{time} {x:.6f} {y:.6f} {z:.6f} {vx:.12f} {vy:.12f} {vz:.12f}"
    if orbit.covariance is not None and orbit.samples is None:
        yield from ("", "COVARIANCE_START", f"EPOCH = {times[0]}", f"COV_REF_FRAME = {frame}")
        yield from _lower_triangle(orbit, float(mjd[0]))
        yield "COVARIANCE_STOP"


def _lower_triangle(orbit: Orbit, mjd: float) -> Iterator[str]:
    """The rows of the state's covariance at a time, in km and km/s."""
    _, covariance = carry(
        orbit.icrf_state, orbit.icrf_covariance, orbit.epoch_mjd, orbit.forces, mjd
    )
    assert covariance is not None
    in_km = covariance[:6, :6] * np.outer(_TO_KM, _TO_KM)
    for row in range(6):
        yield " ".join(f"{value:.15e}" for value in in_km[row, : row + 1])


# SPK

_NAIF_CENTERS = {"sun": 10, "earth": 399}
_NAIF_ASTEROIDS = 2_000_000  # a numbered asteroid's code is this plus its number
_HIGHEST_NUMBER = 999_999
_FIRST_FREE_CODE = 9_000_001  # in a range that NAIF has not assigned


def _require_spiceypy() -> Any:
    try:
        import spiceypy
    except ImportError:
        raise InputError(
            "an SPK kernel needs spiceypy; install it with `pip install spiceypy`, "
            'or `pip install ".[spk]"` in orbitfit\'s folder'
        ) from None
    return spiceypy


def _spk_pieces(tables: Iterable[_StateTable], notes: Notes) -> Iterator[bytes]:
    """A kernel with a segment for each table. SPICE can write only to a file of its own."""
    spice = _require_spiceypy()
    with tempfile.TemporaryDirectory(prefix="orbitfit-") as folder:
        path = Path(folder, "paths.bsp")
        try:
            handle = spice.spkopn(str(path), "orbitfit", 0)
            try:
                _write_segments(spice, handle, tables, notes)
            finally:
                spice.dafcls(handle)
        except spice.exceptions.SpiceyError as error:
            raise InputError(f"cannot write the kernel in {folder}: {error.short}") from None
        with path.open("rb") as file:
            yield from iter(lambda: file.read(CHUNK_BYTES), b"")


def _write_segments(spice: Any, handle: int, tables: Iterable[_StateTable], notes: Notes) -> None:
    free_codes = itertools.count(_FIRST_FREE_CODE)
    for orbit, seconds, states in tables:
        if orbit.id.isdecimal() and 0 < int(orbit.id) <= _HIGHEST_NUMBER:
            code = _NAIF_ASTEROIDS + int(orbit.id)
        else:
            code = next(free_codes)
            notes.assumed(f"{orbit.id} has the code {code} in the kernel")
        times = seconds.astype(float)
        spice.spkw13(
            handle=handle,
            body=code,
            center=_NAIF_CENTERS[orbit.forces.center],
            inframe="J2000",
            first=times[0],
            last=times[-1],
            segid=title_of(orbit, 40),
            degree=_HERMITE_DEGREE,
            n=len(times),
            states=states,
            epochs=times,
        )
