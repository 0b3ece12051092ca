"""Which observations a user leaves out of a fit: by number, by station, by dates, or by station and dates."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Floats, Texts
from orbitfit.errors import InputError, NoOrbitError
from orbitfit.kinds import Reason
from orbitfit.measure.arc import Arc
from orbitfit.measure.weights import Sigma
from orbitfit.observations import Observations
from orbitfit.times import parse_time

_NUMBERS = re.compile(r"(radar:)?(\d{1,7})(?:-(\d{1,7}))?", re.ASCII | re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_CODE = re.compile(r"\w+")
_SLACK = 0.5 / 86400  # days; the tables show times to the second
_FORMS = "write 7, 3-5, G96, site:703, 2024-03-05, 2024-03-05..2024-03-09, G96@2024-03-05, radar or radar:2"


class Exclusion(NamedTuple):
    """It covers the rows that meet all its conditions."""

    numbers: range | None = (
        None  # counted from 1 in time order, the optical rows apart from the radar rows
    )
    site: str | None = None
    first: float = -math.inf  # MJD in UTC
    last: float = math.inf
    optical: bool = True
    radar: bool = True

    def covers(self, mjd_utc: Floats, *sites: Texts) -> Bools:
        """Of one object's rows of one kind, in time order. An echo has two sites."""
        rows = (mjd_utc >= self.first) & (mjd_utc < self.last)
        if self.site is not None:
            rows &= np.any([column == self.site for column in sites], axis=0)
        if self.numbers is not None:
            rows[: self.numbers.start - 1] = rows[self.numbers.stop - 1 :] = False
        return rows


def parse_exclusion(item: int | str) -> Exclusion:
    text = str(item).strip()
    if found := _NUMBERS.fullmatch(text):
        if not (numbers := range(int(found[2]), int(found[3] or found[2]) + 1)):
            raise InputError(f"the range {text!r} runs backwards; {_FORMS}")
        if numbers.start < 1:
            raise InputError("observations are counted from 1")
        return Exclusion(numbers, optical=not found[1], radar=bool(found[1]))
    if _DATE.match(text) or text.startswith(".."):
        return Exclusion(None, None, *_period(text))
    who, at, when = text.partition("@")
    period = _period(when) if at else (-math.inf, math.inf)
    if who.lower() == "radar":
        return Exclusion(None, None, *period, optical=False)
    if not _CODE.fullmatch(code := who.removeprefix("site:")):
        raise InputError(f"{text!r} names no observations; {_FORMS}")
    return Exclusion(None, code, *period)


def _period(text: str) -> tuple[float, float]:
    """A date stands for the whole of its day, and an end that is left out is open."""
    first, dots, last = text.partition("..")
    last = last if dots else first
    if not (first or last):
        raise InputError(f"{text!r} names no dates; {_FORMS}")
    start = parse_time(first) - _SLACK * (not _DATE.fullmatch(first)) if first else -math.inf
    end = parse_time(last) + (1 if _DATE.fullmatch(last) else _SLACK) if last else math.inf
    if end <= start:
        raise InputError(f"the dates {text!r} run backwards")
    return start, end


class Kept(NamedTuple):
    """The rows of an arc, and those of its echoes, that are to be fitted."""

    optical: Bools
    radar: Bools

    @classmethod
    def of(cls, whole: Arc, exclusions: Sequence[Exclusion]) -> "Kept":
        echoes = whole.echoes
        optical, radar = np.ones(len(whole), bool), np.ones(len(echoes or ()), bool)
        for one in exclusions:
            if one.numbers and (highest := one.numbers[-1]) > (
                count := len(optical if one.optical else radar)
            ):
                what = "observation" if one.optical else "radar measurement"
                advice = f"; for the station, write site:{highest:03}" * (
                    f"{highest:03}" in whole.site.tolist()
                )
                raise NoOrbitError(
                    f"there is no {what} {highest}: this object has {count}{advice}", Reason.TOO_FEW
                )
            if one.optical:
                optical &= ~one.covers(whole.mjd_utc, whole.site)
            if one.radar and echoes:
                radar &= ~one.covers(echoes.mjd_utc, echoes.transmitter, echoes.receiver)
        return cls(optical, radar)

    def without_radar(self) -> "Kept":
        return Kept(self.optical, np.zeros_like(self.radar))

    def part_of(self, whole: Arc) -> Arc:
        if whole.echoes is None and np.count_nonzero(self.optical) == len(whole):
            return whole
        echoes = whole.echoes[self.radar] if whole.echoes and self.radar.any() else None
        return replace(whole[self.optical], echoes=echoes)


def unmatched(items: Sequence[int | str], tables: Iterable[Observations]) -> list[str]:
    """The stations and dates that cover no row of any object, and so may be mistyped."""
    waiting = {str(item): one for item in items if not (one := parse_exclusion(item)).numbers}
    for rows in tables if waiting else ():
        senders = np.array([echo.transmitter if echo else "" for echo in rows.echo], object)
        for item, one in list(waiting.items()):
            if (one.covers(rows.mjd, rows.site, senders) & (rows.is_radar | one.optical)).any():
                del waiting[item]
    return list(waiting)


def idle_choices(
    parts: Callable[[], Iterable[Observations]], sigma: Sigma, exclude: Sequence[int | str] = ()
) -> list[str]:
    """A warning for each station or date that no observation has. `parts` gives the observations afresh each time."""
    sites = [f"site:{site}" for site in sigma if site != "*"] if isinstance(sigma, Mapping) else []
    idle = [f"`exclude` {item}" for item in unmatched(exclude, parts())]
    idle += [f"`sigma` {item[5:]}" for item in unmatched(sites, (part.optical for part in parts()))]
    return [f"{choice} matches no observation" for choice in idle]
