"""Writing radar rows: as ADES's fields, and as pairs of 80-column lines."""

import math

import numpy as np

from orbitfit.constants import DAY_S
from orbitfit.observations import Echo, Observations
from orbitfit.sky.calendar import iso_times

_SHARED_FIELDS = ("permID", "provID", "artSat", "trkSub", "obsTime")
_RADAR_FIELDS = ("trx", "rcv", "doppler", "rmsDoppler", "delay", "rmsDelay", "com", "frq")
_SIGMA_WIDTH, _VALUE_WIDTH = 6, 14  # the most that ADES allows
_DECIMALS = 4  # of an 80-column measurement or uncertainty
_UNKNOWN_ANTENNA = "XXX"


def with_radar_fields(
    columns: dict[str, list[str]], observations: Observations
) -> dict[str, list[str]]:
    """ADES's columns, with each radar row's own fields in place of the optical ones."""
    rows = np.flatnonzero(observations.is_radar).tolist()
    if not rows:
        return columns
    columns = columns | {name: [""] * len(observations) for name in _RADAR_FIELDS}
    for row in rows:
        fields = _ades_fields(observations.echo[row], observations.site[row])
        for name in columns.keys() - _SHARED_FIELDS:
            columns[name][row] = fields.get(name, "")
    return columns


def _ades_fields(echo: Echo, receiver: str) -> dict[str, str]:
    is_delay = echo.kind == "delay"
    return {
        "trx": echo.transmitter,
        "rcv": receiver,
        echo.kind: _decimal(echo.value / 1e6, _VALUE_WIDTH)
        if is_delay
        else _decimal(echo.value, _VALUE_WIDTH - 1),
        "rmsDelay" if is_delay else "rmsDoppler": _decimal(echo.sigma, _SIGMA_WIDTH),
        "com": "0" if echo.from_surface else "1",
        "frq": "" if math.isnan(echo.frequency) else _decimal(echo.frequency, _VALUE_WIDTH),
    }


def _decimal(value: float, width: int) -> str:
    return np.format_float_positional(value, max(width - 1 - len(f"{abs(value):.0f}"), 0), trim="-")


def radar_pair(
    packed_name: str, mjd: float, echo: Echo, receiver: str, losses: list[str]
) -> list[str]:
    """The R line and the r line."""
    seconds = round(mjd * DAY_S)
    day, fraction = divmod(round(seconds / DAY_S * 1e6), 10**6)
    date = f"{iso_times(np.array([day]))[0][:10].replace('-', ' ')}.{fraction:06d}"
    transmitter, receiver = (
        code if len(code) == 3 else _UNKNOWN_ANTENNA for code in (echo.transmitter, receiver)
    )
    for is_lost, loss in (
        (
            abs(mjd * DAY_S - seconds) > 1e-4,
            "Radar times were rounded to the second, which spoils the measurements.",
        ),
        (
            _UNKNOWN_ANTENNA in (transmitter, receiver),
            "Antennas that have no three-character code were written as XXX.",
        ),
    ):
        losses += [loss] * (is_lost and loss not in losses)
    value, sigma = _pointless(abs(echo.value)), _pointless(echo.sigma)[1:]
    if echo.kind == "delay":
        values, sigmas = f"{value:30}", f"{sigma:29}"
    else:
        values, sigmas = f"{'':15}{'-' if echo.value < 0 else '+'}{value[1:]}", f"{'':15}{sigma}"
    digits = "" if math.isnan(echo.frequency) else _pointless(echo.frequency, 5, 7)
    return [
        f"{packed_name}  R{date}{values}{digits[:6]:6}{transmitter:9}{receiver}",
        f"{packed_name}  r{date}{'S' if echo.from_surface else 'C'}{sigmas}{digits[6:]:6}{transmitter:9}{receiver}",
    ]


def _pointless(value: float, width: int = 11, decimals: int = _DECIMALS) -> str:
    """With the decimal point left out, and blanks for the last zeros."""
    whole, fraction = f"{value:.{decimals}f}".split(".")
    return whole.rjust(width) + fraction.rstrip("0").ljust(decimals)
