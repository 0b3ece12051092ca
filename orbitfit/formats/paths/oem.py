"""The Orbit Ephemeris Message of CCSDS 502.0-B-2, in its plain-text form."""

import datetime
from collections.abc import Iterator

import numpy as np

from orbitfit.dynamics.trajectory import carry
from orbitfit.formats.orbits.mpc_values import title_of
from orbitfit.formats.paths.nodes import HERMITE_DEGREE, STATE_IN_KM, Nodes, mjd_of
from orbitfit.sky.calendar import iso_times
from orbitfit.version import __version__


def oem_lines(nodes: Nodes) -> Iterator[str]:
    orbit, times = nodes.orbit, iso_times(mjd_of(nodes.seconds))
    frame, name = (
        "ICRF" if orbit.forces.center == "sun" else "GCRF",
        title_of(orbit, 60).replace("=", " "),
    )
    yield from (
        "CCSDS_OEM_VERS = 2.0",
        f"COMMENT Written by orbitfit {__version__} from its {orbit.forces.model} model",
        f"CREATION_DATE = {datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = ORBITFIT",
        "",
        "META_START",
        f"OBJECT_NAME = {name}",
        f"OBJECT_ID = {orbit.id if orbit.id.isdecimal() and orbit.id.isascii() else name}",
        f"CENTER_NAME = {orbit.forces.center.upper()}",
        f"REF_FRAME = {frame}",
        "TIME_SYSTEM = TDB",
        f"START_TIME = {times[0]}",
        f"STOP_TIME = {times[-1]}",
        "INTERPOLATION = HERMITE",
        f"INTERPOLATION_DEGREE = {HERMITE_DEGREE}",
        "META_STOP",
        "",
    )
    for time, state in zip(times, nodes.states, strict=True):
        yield " ".join([time, *(f"{x:.6f}" for x in state[:3]), *(f"{v:.12f}" for v in state[3:])])
    if orbit.covariance is not None and orbit.samples is None:
        first = float(mjd_of(nodes.seconds)[0])
        _, covariance = carry(
            orbit.icrf_state, orbit.icrf_covariance, orbit.epoch_mjd, orbit.forces, first
        )
        assert covariance is not None
        in_km = covariance[:6, :6] * np.outer(STATE_IN_KM, STATE_IN_KM)
        yield from ("", "COVARIANCE_START", f"EPOCH = {times[0]}", f"COV_REF_FRAME = {frame}")
        yield from (
            " ".join(f"{value:.15e}" for value in in_km[row, : row + 1]) for row in range(6)
        )
        yield "COVARIANCE_STOP"
