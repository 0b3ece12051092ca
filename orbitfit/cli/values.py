"""Types for option values that several commands take."""

import math
import re
import time

import click

from orbitfit.constants import UNIX_EPOCH_MJD
from orbitfit.errors import InputError

_DAYS_IN = {"s": 1 / 86400, "m": 1 / 1440, "min": 1 / 1440, "h": 1 / 24, "d": 1.0, "": 1.0, "w": 7.0, "y": 365.25}


class _Time(click.ParamType[float]):
    """An ISO date or time, a Julian date, an MJD, "now" or "today", as an MJD. The option says in which time scale."""

    name = "time"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> float:
        from orbitfit.sky.calendar import parse_time

        if value.lower() in ("now", "today"):
            seconds = time.time()
            return UNIX_EPOCH_MJD + (seconds // 60 / 1440 if value.lower() == "now" else seconds // 86400)
        try:
            return parse_time(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


class _Interval(click.ParamType[float]):
    """A length of time such as 30m, 6h or 2d, in days."""

    name = "interval"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> float:
        match = re.fullmatch(r"(\d{1,9}\.?\d*|\.\d+)\s*([a-z]*)", value.strip().lower())
        if not match or match[2] not in _DAYS_IN or float(match[1]) == 0:
            self.fail(f"{value!r} is not an interval; write it as 45s, 30m, 6h, 2d or 1y", param, ctx)
        return float(match[1]) * _DAYS_IN[match[2]]


class Finite(click.FloatRange):
    """click's own range lets NaN through."""

    def convert(self, value: float, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number: float = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value!r} is not a finite number", param, ctx)
        return number


TIME, INTERVAL, POSITIVE = _Time(), _Interval(), Finite(0, min_open=True)
