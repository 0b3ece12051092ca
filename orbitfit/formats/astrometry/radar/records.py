"""What the radar readers share: from one measurement's fields to a checked row of observations."""

import math
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from orbitfit.arrays import Bools
from orbitfit.constants import DAY_S
from orbitfit.errors import InputError
from orbitfit.formats import designations
from orbitfit.formats.astrometry import context
from orbitfit.formats.astrometry.context import Faults, Reading, quoted
from orbitfit.formats.astrometry.shapes import decimals, text_array
from orbitfit.formats.astrometry.times import TimeStyle, read_time_cells, settle_date_order
from orbitfit.formats.limits import MAX_NAME_CHARACTERS
from orbitfit.observations import RADAR_MHZ_RANGE, Echo, Observations
from orbitfit.sky.observatories import Site, resolve_site

# The MPC's code for each antenna that JPL knows by a number or a name of its own.
_ANTENNAS = {
    "251": "-1 arecibo",
    "252": "-13 dss13",
    "253": "-14 dss14",
    "254": "-2 haystack",
    "255": "-38 evpatoria",
    "256": "-9 greenbank gbt",
    "257": "-25 dss25",
}
_MPC_CODES = {alias: code for code, aliases in _ANTENNAS.items() for alias in aliases.split()}

# Beyond these, a number is in the wrong unit or column.
_LONGEST_DELAY = 1e10  # microseconds: Saturn's
_LARGEST_SHIFT = 2e3  # Hz for each MHz: 300 km/s
_SIGMAS = 1e-4, 1e9

_NUMBERED = re.compile(r"\(?0*(\d+)\)?(?: (?![A-Z]{2}\d*$|[PT]-\w$)[^()]*(?:\((.*)\))?)?")
_NUMBERED_COMET = re.compile(r"(\d+[PDI])(?:/.*?)?(-[A-Z]{1,2})?")
_UNNUMBERED = re.compile(r"\((.*)\)|([CPDXA]/[^()]*?) *\(.*\)")


class RadarRecord(NamedTuple):
    """A number that is missing is NaN, and one that cannot be read is infinite."""

    line: int
    identity: tuple[str, str, str]  # number, provisional designation and observer's label
    time: str  # UTC
    kind: Literal["delay", "doppler"]
    value: float  # microseconds or Hz
    sigma: float
    frequency: float  # MHz
    transmitter: str
    receiver: str
    from_surface: bool


def number_in(cell: str) -> float:
    try:
        return value if math.isfinite(value := float(cell)) and "_" not in cell else math.inf
    except ValueError:
        return float(decimals([cell])[0])


def identity_in(name: str) -> tuple[str, str, str]:
    """From a name such as "99942 Apophis (2004 MN4)", "(2005 YU55)" or "103P/Hartley 2"."""
    name = " ".join(name.split())
    if numbered := _NUMBERED.fullmatch(name):
        return (
            numbered[1],
            numbered[2] if numbered[2] and designations.pack(numbered[2]) else "",
            "",
        )
    if comet := _NUMBERED_COMET.fullmatch(name):
        return comet[1] + (comet[2] or ""), "", ""
    if unnumbered := _UNNUMBERED.fullmatch(name):
        name = unnumbered[1] or unnumbered[2] or ""
    name = designations.unpack(name)
    return (
        (name, "", "")
        if designations.is_number(name)
        else ("", name, "")
        if designations.pack(name)
        else ("", "", name)
    )


def radar_block(
    records: Sequence[RadarRecord], reading: Reading, whole_seconds: bool = False
) -> Observations:
    """The sound records; the others are reported as skipped. `whole_seconds` undoes the rounding of a decimal day."""
    if not records:
        return Observations.from_columns(0)
    faults, cells = Faults(), [record.time for record in records]
    times = read_time_cells(cells, TimeStyle(date_order=settle_date_order(cells, reading)), faults)
    if reading.options.time_scale != "utc":
        reading.overrule("`time_scale`", "radar times are UTC")
    echoes, receivers = np.empty(len(records), object), [Site("", (0.0, 0.0, 0.0))] * len(records)
    for row, record in enumerate(records):
        if fault := _fault(record):
            faults.add(np.array([row]), *fault)
            continue
        try:
            transmitter, receivers[row] = (
                _antenna(code, reading) for code in (record.transmitter, record.receiver)
            )
        except InputError as error:
            faults.add(np.array([row]), context.NO_OBSERVER, error.cause)
            continue
        measurement = record.kind, record.value, record.sigma, record.frequency
        echoes[row] = Echo(
            *measurement, transmitter.label, transmitter.fixed_km, record.from_surface
        )
    number, provisional, label = np.array([record.identity for record in records], object).T
    names = [
        next(filter(None, record.identity), reading.default_name)[:MAX_NAME_CHARACTERS]
        for record in records
    ]
    block = Observations.from_columns(
        len(records),
        name=text_array(names),
        number=number,
        provisional=provisional,
        trk_sub=label,
        mjd=np.rint(times.mjd * DAY_S) / DAY_S if whole_seconds else times.mjd,
        scale=times.scale,
        echo=echoes,
        site=text_array([site.label for site in receivers]),
        site_km=[site.fixed_km for site in receivers],
        source=reading.source,
        line=[record.line for record in records],
    )
    return faults.sift(block, reading)


def _fault(record: RadarRecord) -> tuple[str, str] | None:
    """The reason and cause, for a measurement that cannot be used."""
    is_delay = record.kind == "delay"
    what, unit = ("delay", "microseconds") if is_delay else ("Doppler shift", "Hz")
    if max(map(len, record.identity)) > MAX_NAME_CHARACTERS:
        return context.MALFORMED, f"the name is over the limit of {MAX_NAME_CHARACTERS} characters"
    if not math.isfinite(record.value):
        return (
            context.BAD_ECHO,
            f"the {what} is {'missing' if math.isnan(record.value) else 'not a number'}",
        )
    if not (
        RADAR_MHZ_RANGE[0] <= record.frequency <= RADAR_MHZ_RANGE[1]
        or (is_delay and math.isnan(record.frequency))
    ):
        return (
            context.BAD_ECHO,
            "the transmitter's frequency must be given in MHz, such as 2380 or 8560",
        )
    if is_delay and not 0 < record.value < _LONGEST_DELAY:
        return (
            context.BAD_ECHO,
            f"{record.value / 1e6:g} s is not the round trip of an echo; check the delay's unit",
        )
    if not is_delay and abs(record.value) > _LARGEST_SHIFT * record.frequency:
        return (
            context.BAD_ECHO,
            f"a Doppler shift of {record.value:g} Hz is over 300 km/s; check its unit",
        )
    if not _SIGMAS[0] <= record.sigma <= _SIGMAS[1]:
        return (
            context.BAD_UNCERTAINTY,
            f"the {what} needs its uncertainty, in {unit}, of {_SIGMAS[0]:g} or more",
        )
    return None


def _antenna(text: str, reading: Reading) -> Site:
    code = text.strip().removesuffix(".0")
    if not code:
        raise InputError("an echo needs the codes of its transmitter and its receiver")
    code = _MPC_CODES.get(re.sub(r"(?<=\w)[- ]", "", code.lower()), code)
    try:
        return resolve_site(code, reading.options.observatories, strictly=True)
    except InputError:
        if re.fullmatch(r"-\d+", code):
            raise InputError(
                f"JPL's station {quoted(code)} has no MPC code that orbitfit knows; "
                f"give its place in an `observatories` file as '{code[:8]} LON LAT ALT'"
            ) from None
        raise


def repeated_echoes(observations: Observations) -> Bools:
    """The radar rows that repeat an earlier one, as the MPC's file repeats JPL's with fewer digits."""
    repeated = np.zeros(len(observations), bool)
    seen: dict[tuple[object, ...], list[Echo]] = {}
    for row in np.flatnonzero(observations.is_radar).tolist():
        echo, when = observations.echo[row], round(observations.mjd[row] * DAY_S)
        key = observations.name[row], when, observations.site[row], echo.transmitter, echo.kind
        repeated[row] = any(_agree(echo, other) for other in seen.setdefault(key, []))
        seen[key].append(echo)
    return repeated


def _agree(echo: Echo, other: Echo) -> bool:
    scale = 1.0 if echo.kind == "delay" else echo.frequency / other.frequency
    return abs(echo.value - scale * other.value) <= echo.sigma
