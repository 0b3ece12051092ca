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

RADAR_MHZ_RANGE = (10.0, 300_000.0)  # a frequency outside this is in some other unit


class TimeScale(IntEnum):
    """The time scale in which a row gives its time."""

    UTC = 0  # taken as UT1 before 1962
    TT = 1
    TDB = 2
    UTC_LEAP_SECOND = 3  # 23:59:60.x, held as 00:00:00.x of the next day


@dataclass(frozen=True, slots=True)
class Echo:
    """The measurement of one radar observation. Its row gives the time and site of reception."""

    kind: Literal["delay", "doppler"]
    value: float  # the round trip in microseconds, or the shift in Hz
    sigma: float
    frequency: float  # MHz, as transmitted; NaN for a delay that does not state it
    transmitter: str
    transmitter_km: tuple[float, float, float]  # from the geocentre, in Earth-fixed axes
    from_surface: bool = False  # not referred to the centre of mass


def _column(dtype: type, missing: object, width: int | None = None) -> Any:
    """A column of Observations: its type, its value where none is given, and a vector's length."""
    return field(metadata={"dtype": dtype, "missing": missing, "width": width})


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Observations:
    """A table of optical and radar observations, of any number of objects.

    Each field is an array with a row for each observation. A number that was not given is NaN, and
    such text is empty. Indexing gives a table of some of the rows.
    """

    # What was measured.
    name: Texts = _column(object, "")  # the object's id; rows are grouped by it
    mjd: Floats = _column(float, math.nan)  # in the row's own scale, with 86,400 s to every day
    scale: Ints = _column(np.int8, TimeScale.UTC)
    ra: Floats = _column(float, math.nan)  # degrees, astrometric, ICRF
    dec: Floats = _column(float, math.nan)
    echo: Texts = _column(object, None)  # an Echo in a radar row, which has no ra or dec

    # From where.
    site: Texts = _column(object, "500")  # an observatory code, or "LON,LAT,ALT"
    site_km: Floats = _column(float, 0.0, width=3)  # from the geocentre, in Earth-fixed axes
    site_is_inertial: Bools = _column(bool, False)  # site_km is in ICRF axes, as for a spacecraft
    site_is_assumed: Bools = _column(bool, False)  # none was given, so the geocentre stands in

    # The stated errors, in arcseconds and seconds.
    sigma_ra: Floats = _column(float, math.nan)  # including cos(dec)
    sigma_dec: Floats = _column(float, math.nan)
    correlation: Floats = _column(float, math.nan)
    sigma_time: Floats = _column(float, math.nan)  # the random and systematic parts in quadrature
    systematic_time: Floats = _column(float, math.nan)  # the systematic part alone

    # The value of the last digit written, in arcseconds and seconds.
    ra_step: Floats = _column(float, 0.0)  # without cos(dec)
    dec_step: Floats = _column(float, 0.0)
    time_step: Floats = _column(float, 0.0)

    # The brightness, and how the position was measured.
    magnitude: Floats = _column(float, math.nan)
    band: Texts = _column(object, "")
    mode: Texts = _column(object, "")  # ADES names: CCD, CMO, PHO, OCC, MIC, MER, ENC, ...
    catalog: Texts = _column(object, "")  # ADES names: Gaia2, UCAC4, ...

    # The star catalogue's error. It is still in ra and dec, and only Arc.prepare may take it off.
    bias: Floats = _column(float, 0.0, width=2)  # arcseconds, including cos(dec)
    bias_from: Texts = _column(object, "")  # a table's name, or "file" if the row lists its own

    # How the row was filed. Designations are unpacked.
    number: Texts = _column(object, "")  # 433, 73P-C
    provisional: Texts = _column(object, "")  # 2014 AA, C/2020 H3
    trk_sub: Texts = _column(object, "")  # the observer's own label
    discovery: Bools = _column(bool, False)
    notes: Texts = _column(object, "")  # the MPC's one-letter notes
    program: Texts = _column(object, "")  # the observer's code, as in column 14 of 80

    # Where the row was read.
    source: Texts = _column(object, "")  # the file's name
    line: Ints = _column(np.int64, 0)
    obs_id: Texts = _column(object, "")  # the row's own label, read only for `identify` and `link`

    @classmethod
    def from_columns(cls, count: int, **given: Any) -> Self:
        """A table of `count` rows, from whole columns or single values. The rest are missing."""
        columns = {}
        for column in fields(cls):
            width = column.metadata["width"]
            shape = count if width is None else (count, width)
            values = np.empty(shape, column.metadata["dtype"])
            values[...] = given.pop(column.name, column.metadata["missing"])
            columns[column.name] = values
        if given:
            raise TypeError(f"no such column: {', '.join(given)}")
        return cls(**columns)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """One table with the rows of all these tables, in order."""
        if not parts:
            return cls.from_columns(0)
        columns = [np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS]
        return cls(*columns)

    def __len__(self) -> int:
        return len(self.mjd)

    def __getitem__(self, rows: int | slice | Ints | Bools) -> Self:
        """The table of these rows. A single row, too, is a table."""
        if isinstance(rows, int | np.integer):
            rows = np.array([rows])
        columns = [getattr(self, name)[rows] for name in _COLUMNS]
        return type(self)(*columns)

    def __repr__(self) -> str:
        return f"<Observations: {len(self)} of {len(set(self.name))} object(s)>"

    @property
    def is_radar(self) -> Bools:
        """Which rows are radar observations."""
        return self.echo.astype(bool)

    @property
    def optical(self) -> Self:
        """The rows that are directions on the sky."""
        is_radar = self.is_radar
        return self[~is_radar] if is_radar.any() else self

    def rows_by_object(self) -> dict[str, Ints]:
        """The row numbers of each object, with the objects in order of first appearance."""
        names, object_of_row = factorize(self.name)
        order = np.argsort(object_of_row, kind="stable")
        ends = np.cumsum(np.bincount(object_of_row))
        # An empty table has no names, but still splits into one part.
        return dict(zip(names, np.split(order, ends[:-1]), strict=False))


_COLUMNS = tuple(column.name for column in fields(Observations))


def factorize(texts: Texts) -> tuple[list[str], Ints]:
    """A column's distinct values in order of first appearance, and each row's index among them."""
    # Neighbouring rows mostly agree, and comparing them is quicker than looking each one up.
    begins_run = np.ones(len(texts), bool)
    begins_run[1:] = texts[1:] != texts[:-1]
    values, index_of_run = distinct(texts[begins_run].tolist())
    run_of_row = begins_run.cumsum() - 1
    return values, index_of_run[run_of_row]


def distinct(cells: Sequence[Cell]) -> tuple[list[Cell], Ints]:
    """A list's distinct values in order of first appearance, and each cell's index among them."""
    if cells and cells[0] == cells[-1] and cells.count(cells[0]) == len(cells):
        return [cells[0]], np.zeros(len(cells), np.int64)
    # A missing key is given the next number, so that one pass over the cells is enough.
    index_of_value: defaultdict[Cell, int] = defaultdict(itertools.count().__next__)
    indices = np.fromiter(map(index_of_value.__getitem__, cells), np.int64, len(cells))
    return list(index_of_value), indices
