"""Astrometric observations as columns of arrays, whatever file they came from."""

# ruff: noqa: RUF009  (_column only wraps dataclasses.field)

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, fields
from enum import IntEnum
from typing import Any, Literal, Self, TypeVar

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints, Texts

Cell = TypeVar("Cell", bound=Hashable)

FREQUENCIES = 10.0, 300_000.0  # of a radar, in MHz; beyond these, a number is in another unit


class TimeScale(IntEnum):
    UTC = 0  # taken as UT1 before 1962
    TT = 1
    TDB = 2
    UTC_LEAP_SECOND = 3  # 23:59:60.x, held as 00:00:00.x of the next day


@dataclass(frozen=True, slots=True)
class Echo:
    """One radar measurement. Its row gives the time and the site of reception."""

    kind: Literal["delay", "doppler"]
    value: float  # the round trip in microseconds, or the shift in Hz
    sigma: float
    frequency: float  # MHz, as transmitted; NaN for a delay that does not state it
    transmitter: str
    transmitter_km: tuple[float, float, float]  # as site_km
    from_surface: bool = False  # not referred to the centre of mass


def _column(dtype: type, missing: object, width: int | None = None) -> Any:
    return field(metadata={"dtype": dtype, "missing": missing, "width": width})


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Observations:
    """One row per observation. A number that was not given is NaN, and such text is empty."""

    name: Texts = _column(object, "")  # the object's id; rows are grouped by it
    mjd: Floats = _column(float, math.nan)  # in the row's own scale, with 86,400 s to every day
    scale: Ints = _column(np.int8, TimeScale.UTC)
    ra: Floats = _column(float, math.nan)  # degrees, astrometric, ICRF
    dec: Floats = _column(float, math.nan)
    echo: Texts = _column(object, None)  # an Echo in a radar row, which has no ra or dec

    site: Texts = _column(object, "500")  # an observatory code, or "LON,LAT,ALT"
    site_km: Floats = _column(float, 0.0, 3)  # from the geocentre, in Earth-fixed axes
    site_is_inertial: Bools = _column(
        bool, False
    )  # site_km is in ICRF axes instead, as for a spacecraft
    site_is_assumed: Bools = _column(
        bool, False
    )  # none was given, so the geocentre stands in for it

    sigma_ra: Floats = _column(float, math.nan)  # arcseconds, including cos(dec)
    sigma_dec: Floats = _column(float, math.nan)
    correlation: Floats = _column(float, math.nan)
    sigma_time: Floats = _column(
        float, math.nan
    )  # seconds; random and systematic parts in quadrature
    systematic_time: Floats = _column(float, math.nan)  # seconds; the systematic part alone
    ra_step: Floats = _column(
        float, 0.0
    )  # the last digit written, in arcseconds of RA without cos(dec)
    dec_step: Floats = _column(float, 0.0)  # arcseconds
    time_step: Floats = _column(float, 0.0)  # seconds

    magnitude: Floats = _column(float, math.nan)
    band: Texts = _column(object, "")
    mode: Texts = _column(object, "")  # ADES names: CCD, CMO, PHO, OCC, MIC, MER, ENC, ...
    catalog: Texts = _column(object, "")  # ADES names: Gaia2, UCAC4, ...

    # The star catalogue's error, which is still in ra and dec: Arc.prepare takes it off, and nothing else may.
    bias: Floats = _column(float, 0.0, 2)  # arcseconds, including cos(dec)
    bias_from: Texts = _column(
        object, ""
    )  # "file" where the row lists its own (as .rwo does), or a table's name

    number: Texts = _column(
        object, ""
    )  # the designations that the row was filed under, unpacked: 433, 73P-C
    provisional: Texts = _column(object, "")  # 2014 AA, C/2020 H3
    trk_sub: Texts = _column(object, "")  # the observer's own label
    discovery: Bools = _column(bool, False)
    notes: Texts = _column(object, "")  # the MPC's one-letter notes
    program: Texts = _column(
        object, ""
    )  # the observer's programme code, as column 14 of an 80-column record has it

    source: Texts = _column(object, "")  # file name
    line: Ints = _column(np.int64, 0)
    obs_id: Texts = _column(
        object, ""
    )  # the row's own label; read only with detections, for `identify` and `link`

    @classmethod
    def from_columns(cls, count: int, **given: Any) -> Self:
        """`count` rows from whole columns or single values; the columns not given are marked as missing."""
        columns = {}
        for column in fields(cls):
            width = column.metadata["width"]
            values = np.empty(count if width is None else (count, width), column.metadata["dtype"])
            values[...] = given.pop(column.name, column.metadata["missing"])
            columns[column.name] = values
        if given:
            raise TypeError(f"no such column: {', '.join(given)}")
        return cls(**columns)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        if not parts:
            return cls.from_columns(0)
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS))

    def __len__(self) -> int:
        return len(self.mjd)

    def __getitem__(self, rows: int | slice | Ints | Bools) -> Self:
        """One row, too, is a table."""
        rows = np.array([rows]) if isinstance(rows, int | np.integer) else rows
        return type(self)(*[getattr(self, name)[rows] for name in _COLUMNS])

    def __repr__(self) -> str:
        return f"<Observations: {len(self)} of {len(set(self.name))} object(s)>"

    @property
    def is_radar(self) -> Bools:
        return self.echo.astype(bool)

    @property
    def optical(self) -> Self:
        """The rows that are directions on the sky."""
        is_radar = self.is_radar
        return self[~is_radar] if is_radar.any() else self

    def rows_by_object(self) -> dict[str, Ints]:
        """The rows of each object, the objects in order of first appearance."""
        names, codes = factorize(self.name)
        order = np.argsort(codes, kind="stable")
        return dict(zip(names, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=False))


_COLUMNS = tuple(column.name for column in fields(Observations))


def factorize(texts: Texts) -> tuple[list[str], Ints]:
    """The distinct values in order of first appearance, and each row's index among them."""
    # Neighbouring rows mostly agree, and comparing them is quicker than looking each one up.
    begins_run = np.ones(len(texts), bool)
    begins_run[1:] = texts[1:] != texts[:-1]
    values, codes = distinct(texts[begins_run].tolist())
    return values, codes[begins_run.cumsum() - 1]


def distinct(cells: Sequence[Cell]) -> tuple[list[Cell], Ints]:
    """As `factorize`, for a sequence."""
    if cells and cells[0] == cells[-1] and cells.count(cells[0]) == len(cells):
        return [cells[0]], np.zeros(len(cells), np.int64)
    # A missing key is given the next number, so that one pass over the cells is enough.
    index: defaultdict[Cell, int] = defaultdict(itertools.count().__next__)
    codes = np.fromiter(map(index.__getitem__, cells), np.int64, len(cells))
    return list(index), codes
