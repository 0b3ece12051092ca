"""Radar delays and Doppler shifts, from one measurement's fields to a checked row of observations.

Every format that has radar makes `RadarRecord`s and gives them to `radar_block`. This file also
takes them out of an ADES table, whether that came as XML, PSV, CSV or JSON.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from orbitfit.constants import DAY_S
from orbitfit.errors import InputError
from orbitfit.formats import designations
from orbitfit.formats.astrometry import context
from orbitfit.formats.astrometry.context import Faults, Reading, quoted
from orbitfit.formats.astrometry.table import Table
from orbitfit.formats.astrometry.table_times import read_time_cells, settle_date_order
from orbitfit.formats.designations import Identity
from orbitfit.formats.limits import MAX_NAME_CHARACTERS
from orbitfit.formats.table.cells import restore
from orbitfit.observations import RADAR_MHZ_RANGE, Echo, Observations
from orbitfit.sky.observatories import Site, resolve_site
from orbitfit.text_columns import decimals, text_array
from orbitfit.times.grammar import TimeStyle

RadarKind: TypeAlias = Literal["delay", "doppler"]

NO_MEASUREMENT = "the record has neither a delay nor a Doppler shift"

# JPL's number and the usual names of each antenna, by its MPC code.
_ANTENNAS = {
    "251": ("-1", "arecibo"),
    "252": ("-13", "dss13"),
    "253": ("-14", "dss14"),
    "254": ("-2", "haystack"),
    "255": ("-38", "evpatoria"),
    "256": ("-9", "greenbank", "gbt"),
    "257": ("-25", "dss25"),
}
_MPC_CODES = {alias: code for code, aliases in _ANTENNAS.items() for alias in aliases}
_NOWHERE = Site("", (0.0, 0.0, 0.0))

# Beyond these, a number is in the wrong unit or column.
_LONGEST_DELAY = 1e10  # microseconds, which is the round trip to Saturn
_LARGEST_SHIFT = 2e3  # Hz for each MHz, which is 300 km/s
_SMALLEST_SIGMA = 1e-4  # microseconds or Hz
_LARGEST_SIGMA = 1e9

# "99942 Apophis (2004 MN4)", but not "2004 MN4" or "2040 P-L".
_NUMBERED = re.compile(r"\(?0*(\d+)\)?(?: (?![A-Z]{2}\d*$|[PT]-\w$)[^()]*(?:\((.*)\))?)?")
_NUMBERED_COMET = re.compile(r"(\d+[PDI])(?:/.*?)?(-[A-Z]{1,2})?")  # "103P/Hartley 2"
_UNNUMBERED = re.compile(r"\((.*)\)|([CPDXA]/[^()]*?) *\(.*\)")  # "(2005 YU55)", "C/2012 S1 (ISON)"


class RadarRecord(NamedTuple):
    """One measurement as a file has it. A missing number is NaN, and an unreadable one infinite."""

    line: int
    identity: Identity
    time: str  # of reception, in UTC
    kind: RadarKind
    value: float  # microseconds or Hz
    sigma: float
    frequency: float  # MHz
    transmitter: str
    receiver: str
    from_surface: bool


def number_in(cell: str) -> float:
    """The number in a cell: NaN if it is missing, and infinity if it is not a finite number."""
    try:
        value = float(cell)
    except ValueError:
        return float(decimals([cell])[0])
    # Python alone reads 1_000 as a number.
    return value if math.isfinite(value) and "_" not in cell else math.inf


def identity_in(name: str) -> Identity:
    """The designations in a name such as "99942 Apophis (2004 MN4)" or "103P/Hartley 2"."""
    name = " ".join(name.split())
    numbered = _NUMBERED.fullmatch(name)
    if numbered:
        number, bracketed = numbered.groups("")
        return Identity(number, provisional=bracketed if designations.pack(bracketed) else "")
    comet = _NUMBERED_COMET.fullmatch(name)
    if comet:
        number, fragment = comet.groups("")
        return Identity(number + fragment)
    unnumbered = _UNNUMBERED.fullmatch(name)
    if unnumbered:
        name = unnumbered[1] or unnumbered[2] or ""
    name = designations.unpack(name)
    if designations.is_number(name):
        return Identity(number=name)
    if designations.pack(name):
        return Identity(provisional=name)
    return Identity(label=name)


def radar_block(
    records: Sequence[RadarRecord], reading: Reading, whole_seconds: bool = False
) -> Observations:
    """The usable records as observations. The others are reported as skipped.

    Radar times are whole seconds, and `whole_seconds` restores them from a rounded decimal day.
    """
    if not records:
        return Observations.from_columns(0)
    faults = Faults()
    time_cells = [record.time for record in records]
    style = TimeStyle(date_order=settle_date_order(time_cells, reading))
    times = read_time_cells(time_cells, style, faults)
    if reading.options.time_scale != "utc":
        reading.overrule("`time_scale`", "radar times are UTC")

    echoes = np.empty(len(records), object)
    receivers = [_NOWHERE] * len(records)
    for row, record in enumerate(records):
        _check(record, row, faults)
        if row in faults.found:
            continue
        try:
            transmitter = _antenna(record.transmitter, reading)
            receivers[row] = _antenna(record.receiver, reading)
        except InputError as error:
            faults.add_row(row, context.NO_OBSERVER, error.cause)
            continue
        echoes[row] = Echo(
            kind=record.kind,
            value=record.value,
            sigma=record.sigma,
            frequency=record.frequency,
            transmitter=transmitter.label,
            transmitter_km=transmitter.fixed_km,
            from_surface=record.from_surface,
        )

    identities = [record.identity for record in records]
    names = [(one.name or reading.default_name)[:MAX_NAME_CHARACTERS] for one in identities]
    number, provisional, label = np.array(identities, object).T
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


def _check(record: RadarRecord, row: int, faults: Faults) -> None:
    """Mark the row if its measurement cannot be used."""
    is_delay = record.kind == "delay"
    what = "delay" if is_delay else "Doppler shift"
    lowest_mhz, highest_mhz = RADAR_MHZ_RANGE
    needs_frequency = not (is_delay and math.isnan(record.frequency))

    reason = context.BAD_ECHO
    if max(map(len, record.identity)) > MAX_NAME_CHARACTERS:
        reason = context.MALFORMED
        cause = f"the name is over the limit of {MAX_NAME_CHARACTERS} characters"
    elif math.isnan(record.value):
        cause = f"the {what} is missing"
    elif math.isinf(record.value):
        cause = f"the {what} is not a number"
    elif needs_frequency and not lowest_mhz <= record.frequency <= highest_mhz:
        cause = "the transmitter's frequency must be given in MHz, such as 2380 or 8560"
    elif is_delay and not 0 < record.value < _LONGEST_DELAY:
        cause = f"{record.value / 1e6:g} s is not the round trip of an echo; check the delay's unit"
    elif not is_delay and abs(record.value) > _LARGEST_SHIFT * record.frequency:
        cause = f"a Doppler shift of {record.value:g} Hz is over 300 km/s; check its unit"
    elif not _SMALLEST_SIGMA <= record.sigma <= _LARGEST_SIGMA:
        reason = context.BAD_UNCERTAINTY
        unit = "microseconds" if is_delay else "Hz"
        cause = f"the {what} needs its uncertainty, in {unit}, of {_SMALLEST_SIGMA:g} or more"
    else:
        return
    faults.add_row(row, reason, cause)


def _antenna(cell: str, reading: Reading) -> Site:
    """The site that an MPC code, JPL's number or a name such as DSS-14 stands for."""
    code = cell.strip().removesuffix(".0")
    if not code:
        raise InputError("an echo needs the codes of its transmitter and its receiver")
    alias = re.sub(r"(?<=\w)[- ]", "", code.lower())
    code = _MPC_CODES.get(alias, code)
    try:
        return resolve_site(code, reading.options.observatories, strictly=True)
    except InputError:
        if re.fullmatch(r"-\d+", code):
            raise InputError(
                f"JPL's station {quoted(code)} has no MPC code that orbitfit knows; "
                f"give its place in an `observatories` file as '{code[:8]} LON LAT ALT'"
            ) from None
        raise


# The radar rows of an ADES table


def split_off_radar(table: Table, reading: Reading) -> tuple[Table, Observations | None]:
    """The table without its radar rows, and those rows if it has any."""
    if "trx" not in table and "rcv" not in table:
        return table, None
    is_radar = table.filled("trx") | table.filled("rcv")
    if not is_radar.any():
        return table, None

    roles = {column.role for column in table.columns if column.role}
    columns = {role: table.texts(role) for role in roles}
    records = []
    for row in np.flatnonzero(is_radar).tolist():
        cells = {role: column[row] for role, column in columns.items()}
        records += _ades_records(cells, table.lines[row], reading)

    others = np.flatnonzero(~is_radar).tolist()
    optical = replace(
        table,
        cells=[[column[row] for row in others] for column in table.cells],
        lines=[table.lines[row] for row in others],
    )
    return optical, radar_block(records, reading)


def _ades_records(cells: dict[str, str], line: int, reading: Reading) -> list[RadarRecord]:
    """The delay, the Doppler shift or both, from one row's cells by role."""

    def cell(*roles: str) -> str:
        return next(filter(None, map(cells.get, roles)), "")

    # People put either kind of designation in either column.
    in_number = identity_in(restore(cell("number")).removesuffix(".0"))
    in_provisional = identity_in(restore(cell("provisional")).removesuffix(".0"))
    identity = Identity(
        number=in_number.number or in_provisional.number,
        provisional=in_number.provisional or in_provisional.provisional or in_provisional.label,
        label=restore(cell("trk_sub", "name")) or in_number.label,
    )
    name = identity.name or reading.default_name
    centre_of_mass = number_in(cell("com"))
    if cell("deprecated").upper() == "X":
        reading.skip(line, context.SUPERSEDED, name=name)
        return []
    if not cell("delay", "doppler"):
        reading.skip(line, context.BAD_ECHO, NO_MEASUREMENT, name)
        return []
    if centre_of_mass not in (0, 1) and not math.isnan(centre_of_mass):
        cause = "com must be 1 (centre of mass) or 0 (peak power)"
        reading.skip(line, context.BAD_ECHO, cause, name)
        return []

    delay = RadarRecord(
        line=line,
        identity=identity,
        time=cell("obstime", "time", "date", "jd"),
        kind="delay",
        # ADES has the delay in seconds, but its uncertainty in microseconds.
        value=round(1e6 * number_in(cell("delay")), 6),
        sigma=number_in(cell("rmsdelay")),
        frequency=number_in(cell("frq")),
        transmitter=cell("trx"),
        receiver=cell("rcv"),
        from_surface=centre_of_mass == 0,
    )
    doppler = delay._replace(
        kind="doppler", value=number_in(cell("doppler")), sigma=number_in(cell("rmsdoppler"))
    )
    return [record for record in (delay, doppler) if cell(record.kind)]
