"""Types for option values that several commands take."""

import math

import click

from orbitfit.errors import InputError


class _Time(click.ParamType[float]):
    """A date, a Julian date, an MJD, a word such as "now", or "+6h", as an MJD. The option says in which time scale."""

    name = "time"

    def convert(
        self, value: str, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        from orbitfit.sky.calendar import parse_moment

        try:
            return parse_moment(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


class _End(click.ParamType[float | str]):
    """The library's `start` or `stop`. A stop such as "+6h" stays text, since it counts from the start."""

    name = "time"

    def convert(
        self, value: str, param: click.Parameter | None, ctx: click.Context | None
    ) -> float | str:
        from orbitfit.api.times import Mjd, is_relative

        return (
            value
            if is_relative(value) and param and param.name == "stop"
            else Mjd(TIME.convert(value, param, ctx))
        )


class _Interval(click.ParamType[float]):
    """A length of time such as 30m, 6h or 2d, in days."""

    name = "interval"

    def convert(
        self, value: str, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        from orbitfit.sky.calendar import parse_interval

        if (days := parse_interval(value)) is None or days <= 0:
            self.fail(
                f"{value!r} is not an interval; write it as 45s, 30m, 6h, 2d or 1y", param, ctx
            )
        return days


class Finite(click.FloatRange):
    """click's own range lets NaN through."""

    def convert(
        self, value: float, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        number: float = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value!r} is not a finite number", param, ctx)
        return number


TIME, END, INTERVAL, POSITIVE = _Time(), _End(), _Interval(), Finite(0, min_open=True)
