"""One time in text, as an option or a stored record gives it.

It may have any form that `grammar` reads. ISO 8601 and plain numbers take a short cut, so most
commands need not even import the grammar.
"""

import datetime
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbitfit.constants import MJD_ZERO
from orbitfit.errors import InputError
from orbitfit.observations import TimeScale

LEAST_EVIDENT_MJD = 10_000  # a smaller number could be a year, or an MJD with digits left off
_LEAST_JD = 1e6  # a larger number can only be a Julian date
_FIRST_MJD = -678_575  # of the year 1
_LAST_MJD = 2_973_483  # of the year 9999

_PLAIN_NUMBER = re.compile(r"(?P<kind>JD|MJD)?\s*(?P<value>[+-]?\d{1,7}(?:\.\d*)?)", re.ASCII)
_ISO_DECIMAL_DAY = re.compile(r"(?P<date>\d{4}-?\d\d-?\d\d)(?P<fraction>\.\d+)", re.ASCII)
# Python takes every decimal for one of seconds, so a decimal hour or minute is left to the grammar.
_DECIMAL_HOUR_OR_MINUTE = re.compile(r"[T ]\d\d(?::?\d\d)?[.,]\d", re.ASCII)
_MJD_ORIGIN = datetime.datetime(1858, 11, 17, tzinfo=datetime.UTC)
_ONE_DAY = datetime.timedelta(days=1)


class Instant(NamedTuple):
    """One time."""

    mjd: float
    scale: TimeScale


def parse_time(text: str) -> float:
    """The MJD of a time that has to be in UTC. One that names another scale is refused."""
    mjd = _short_cut(text)
    if mjd is not None:
        return mjd
    instant = _by_grammar(text, TimeScale.UTC)
    if instant.scale in (TimeScale.TT, TimeScale.TDB):
        raise InputError(f"{text!r} is not in UTC, as a time must be here")
    return instant.mjd


def parse_instant(text: str, unstated: TimeScale) -> Instant:
    """A time of the years 1 to 9999, in the scale that it names or else in the `unstated` one."""
    mjd = _short_cut(text)
    return _by_grammar(text, unstated) if mjd is None else Instant(mjd, unstated)


def is_whole_day(text: str) -> bool:
    """Whether a text is a calendar date with no time of day."""
    from orbitfit.text_columns import shape_of
    from orbitfit.times.grammar import is_bare_date

    return is_bare_date(shape_of(text.strip()))


def within_calendar(mjd: float, text: str) -> float:
    """The MJD that `text` gave, which must be of the years 1 to 9999."""
    if not _FIRST_MJD <= mjd <= _LAST_MJD:
        raise InputError(f"{text!r} is outside the years 1 to 9999")
    return mjd


def _short_cut(text: str) -> float | None:
    """The MJD of a plain number or of ISO 8601, less any UTC offset; None for other text.

    Every stored residual has such a time, and this is a hundred times quicker than the grammar.
    """
    cleaned = text.strip().upper()
    number = _PLAIN_NUMBER.fullmatch(cleaned)
    if number:
        return _mjd_of_number(float(number["value"]), number["kind"], text)
    fraction = 0.0
    decimal_day = _ISO_DECIMAL_DAY.fullmatch(cleaned)
    if decimal_day:
        cleaned = decimal_day["date"]
        fraction = float(decimal_day["fraction"])
    elif _DECIMAL_HOUR_OR_MINUTE.search(cleaned):
        return None
    try:
        moment = datetime.datetime.fromisoformat(cleaned)
    except ValueError:
        return None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=datetime.UTC)
    return (moment - _MJD_ORIGIN) / _ONE_DAY + fraction


def _mjd_of_number(value: float, kind: str | None, text: str) -> float:
    if kind is None and value < LEAST_EVIDENT_MJD:
        raise InputError(
            f"{text!r} could be a year or an MJD; write a date such as 2025-01-01, or 'MJD {text}'"
        )
    is_jd = kind == "JD" or (kind is None and value >= _LEAST_JD)
    return within_calendar(value - MJD_ZERO if is_jd else value, text)


def _by_grammar(text: str, unstated: TimeScale) -> Instant:
    """One time in any form that a table's column may have."""
    from orbitfit.times.grammar import TimeStyle, date_order_evidence, parse_column

    cells = [text.strip()]
    evidence = date_order_evidence(cells)
    style = TimeStyle(scale=unstated.name.lower(), date_order=evidence.order)
    times = parse_column(cells, style)
    if np.isnan(times.mjd[0]):
        as_mjd = parse_column(cells, replace(style, are_mjds=True))
        if as_mjd.mjd[0] >= LEAST_EVIDENT_MJD:
            times = as_mjd
    if not np.isnan(times.mjd[0]):
        return Instant(within_calendar(float(times.mjd[0]), text), TimeScale(times.scale[0]))
    if not np.isnan(parse_column(cells, replace(style, date_order="dmy")).mjd[0]):
        raise InputError(
            f"{text!r} is ambiguous, since it may have the day or the month first; "
            "write it as 2025-03-14"
        )
    raise InputError(
        f"{text!r} is not a time; "
        "write it as 2025-03-14, 2025-03-14T21:30:00, a Julian date or an MJD"
    )
