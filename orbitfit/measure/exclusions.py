"""The observations that a user leaves out of a fit: by number, station or dates."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from orbitfit.arrays import Bools, Floats, Texts
from orbitfit.constants import DAY_S
from orbitfit.errors import InputError, NoOrbitError
from orbitfit.kinds import Reason
from orbitfit.measure.arc import Arc
from orbitfit.measure.weights import Sigma
from orbitfit.observations import Observations
from orbitfit.times import is_whole_day, parse_time

_NUMBERS = re.compile(
    r"(?P<radar>radar:)?(?P<first>\d{1,7})(?:-(?P<last>\d{1,7}))?", re.ASCII | re.IGNORECASE
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_STATION_CODE = re.compile(r"\w+")
_HALF_A_SECOND = 0.5 / DAY_S  # users copy times from tables that show them to the second
_FORMS = (
    "write 7, 3-5, G96, site:703, 2024-03-05, 2024-03-05..2024-03-09, G96@2024-03-05, "
    "radar or radar:2"
)


class Exclusion(NamedTuple):
    """One item of `exclude`. It covers the rows that meet all its conditions.

    An object's rows are numbered from 1 in time order, the optical apart from the radar ones.
    """

    numbers: range | None = None
    site: str | None = None
    first: float = -math.inf  # MJD in UTC
    last: float = math.inf
    optical: bool = True
    radar: bool = True

    def covers(self, mjd_utc: Floats, *sites: Texts) -> Bools:
        """Which of one object's optical, or radar, rows are covered. A radar row has two sites."""
        covered = (mjd_utc >= self.first) & (mjd_utc < self.last)
        if self.site is not None:
            covered &= np.any([column == self.site for column in sites], axis=0)
        if self.numbers is not None:
            covered[: self.numbers.start - 1] = False
            covered[self.numbers.stop - 1 :] = False
        return covered


def parse_exclusion(item: int | str) -> Exclusion:
    """The meaning of one item, such as 7, 3-5, G96, G96@2024-03-05 or radar:2."""
    text = str(item).strip()
    numbered = _NUMBERS.fullmatch(text)
    if numbered:
        return _by_number(numbered)
    if _DATE.match(text) or text.startswith(".."):
        first, last = _period(text)
        return Exclusion(first=first, last=last)

    who, at_sign, when = text.partition("@")
    first, last = _period(when) if at_sign else (-math.inf, math.inf)
    if who.lower() == "radar":
        return Exclusion(first=first, last=last, optical=False)
    code = who.removeprefix("site:")
    if not _STATION_CODE.fullmatch(code):
        raise InputError(f"{text!r} names no observations; {_FORMS}")
    return Exclusion(site=code, first=first, last=last)


def _by_number(match: re.Match[str]) -> Exclusion:
    first = int(match["first"])
    last = int(match["last"] or first)
    if last < first:
        raise InputError(f"the range {match[0]!r} runs backwards; {_FORMS}")
    if first < 1:
        raise InputError("observations are counted from 1")
    is_radar = bool(match["radar"])
    return Exclusion(range(first, last + 1), optical=not is_radar, radar=is_radar)


def _period(text: str) -> tuple[float, float]:
    """The MJDs that bound FIRST..LAST, or a single date or time.

    A date stands for the whole of its day, and an end that is left out is open.
    """
    first, dots, last = text.partition("..")
    if not dots:
        last = first
    if not (first or last):
        raise InputError(f"{text!r} names no dates; {_FORMS}")
    start = -math.inf
    if first:
        start = parse_time(first) - (0 if is_whole_day(first) else _HALF_A_SECOND)
    end = math.inf
    if last:
        end = parse_time(last) + (1 if is_whole_day(last) else _HALF_A_SECOND)
    if end <= start:
        raise InputError(f"the dates {text!r} run backwards")
    return start, end


class KeptRows(NamedTuple):
    """Which of an arc's optical rows, and which of its radar rows, are to be fitted."""

    optical: Bools
    radar: Bools

    @classmethod
    def of(cls, whole: Arc, exclusions: Sequence[Exclusion]) -> Self:
        """The rows that no exclusion covers; NoOrbitError if one names a row that is not there."""
        radar = whole.radar
        keep_optical = np.ones(len(whole), bool)
        keep_radar = np.ones(len(radar) if radar else 0, bool)
        for exclusion in exclusions:
            count = len(keep_optical if exclusion.optical else keep_radar)
            _require_numbers_exist(exclusion, count, whole.site)
            if exclusion.optical:
                keep_optical &= ~exclusion.covers(whole.mjd_utc, whole.site)
            if exclusion.radar and radar:
                keep_radar &= ~exclusion.covers(radar.mjd_utc, radar.transmitter, radar.receiver)
        return cls(keep_optical, keep_radar)

    def without_radar(self) -> "KeptRows":
        """The same optical rows, and no radar rows."""
        return KeptRows(self.optical, np.zeros_like(self.radar))

    def part_of(self, whole: Arc) -> Arc:
        """The arc of just these rows."""
        if whole.radar is None and np.count_nonzero(self.optical) == len(whole):
            return whole
        radar = whole.radar[self.radar] if whole.radar and self.radar.any() else None
        return replace(whole[self.optical], radar=radar)


def _require_numbers_exist(exclusion: Exclusion, count: int, sites: Texts) -> None:
    if not exclusion.numbers or exclusion.numbers[-1] <= count:
        return
    highest = exclusion.numbers[-1]
    what = "observation" if exclusion.optical else "radar measurement"
    message = f"there is no {what} {highest}: this object has {count}"
    as_station = f"{highest:03}"
    if as_station in sites.tolist():
        message += f"; for the station, write site:{as_station}"
    raise NoOrbitError(message, Reason.TOO_FEW)


def idle_choices(
    parts: Callable[[], Iterable[Observations]], sigma: Sigma, exclude: Sequence[int | str] = ()
) -> list[str]:
    """A warning for each station or date in `sigma` or `exclude` that no observation has.

    Such a choice may be mistyped. `parts` gives the observations afresh each time it is called.
    """
    choices = [f"`exclude` {item}" for item in _unmatched(exclude, parts())]
    if isinstance(sigma, Mapping):
        stations = [f"site:{site}" for site in sigma if site != "*"]
        for item in _unmatched(stations, (part.optical for part in parts())):
            choices.append(f"`sigma` {item.removeprefix('site:')}")
    return [f"{choice} matches no observation" for choice in choices]


def _unmatched(items: Sequence[int | str], tables: Iterable[Observations]) -> list[str]:
    """The items, other than numbers, that cover no row of any table."""
    exclusions = {str(item): parse_exclusion(item) for item in items}
    waiting = {text: exclusion for text, exclusion in exclusions.items() if not exclusion.numbers}
    if not waiting:
        return []
    for rows in tables:
        transmitters = np.array([echo.transmitter if echo else "" for echo in rows.echo], object)
        for text, exclusion in list(waiting.items()):
            covered = exclusion.covers(rows.mjd, rows.site, transmitters)
            if not exclusion.optical:
                covered &= rows.is_radar
            if covered.any():
                del waiting[text]
    return list(waiting)
