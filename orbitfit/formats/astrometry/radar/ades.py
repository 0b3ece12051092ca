"""Radar rows of an ADES table, whether it came as XML, PSV, CSV or JSON."""

import math
from dataclasses import replace

import numpy as np

from orbitfit.formats.astrometry.context import BAD_ECHO, SUPERSEDED, Reading
from orbitfit.formats.astrometry.radar.records import (
    RadarRecord,
    identity_in,
    number_in,
    radar_block,
)
from orbitfit.formats.astrometry.table import Table
from orbitfit.formats.table.cells import restore
from orbitfit.observations import Observations


def split_off_radar(table: Table, reading: Reading) -> tuple[Table, Observations | None]:
    """The table without its radar rows, and those rows if it has any."""
    if (
        not ("trx" in table or "rcv" in table)
        or not (is_radar := table.filled("trx") | table.filled("rcv")).any()
    ):
        return table, None
    roles = {column.role for column in table.columns if column.role}
    columns = {role: table.texts(role) for role in roles}
    records = []
    for row in np.flatnonzero(is_radar).tolist():
        records += _records(
            {role: cells[row] for role, cells in columns.items()}, table.lines[row], reading
        )
    others = np.flatnonzero(~is_radar).tolist()
    cells = [[column[row] for row in others] for column in table.cells]
    return replace(table, cells=cells, lines=[table.lines[row] for row in others]), radar_block(
        records, reading
    )


def _records(cells: dict[str, str], line: int, reading: Reading) -> list[RadarRecord]:
    def cell(*roles: str) -> str:
        return next(filter(None, map(cells.get, roles)), "")

    names = [
        identity_in(restore(cell(role)).removesuffix(".0")) for role in ("number", "provisional")
    ]
    number, provisional = (names[0][part] or names[1][part] for part in range(2))
    identity = number, provisional or names[1][2], restore(cell("trk_sub", "name")) or names[0][2]
    name, center = next(filter(None, identity), reading.default_name), number_in(cell("com"))
    if cell("deprecated").upper() == "X":
        reading.skip(line, SUPERSEDED, name=name)
    elif not cell("delay", "doppler"):
        reading.skip(line, BAD_ECHO, "the record has neither a delay nor a Doppler shift", name)
    elif not (center in (0, 1) or math.isnan(center)):
        reading.skip(line, BAD_ECHO, "com must be 1 (centre of mass) or 0 (peak power)", name)
    else:
        # ADES has the delay in seconds, but its uncertainty in microseconds.
        value, sigma = round(1e6 * number_in(cell("delay")), 6), number_in(cell("rmsdelay"))
        how = number_in(cell("frq")), cell("trx"), cell("rcv"), center == 0
        delay = RadarRecord(
            line, identity, cell("obstime", "time", "date", "jd"), "delay", value, sigma, *how
        )
        doppler = delay._replace(
            kind="doppler", value=number_in(cell("doppler")), sigma=number_in(cell("rmsdoppler"))
        )
        return [record for record in (delay, doppler) if cell(record.kind)]
    return []
