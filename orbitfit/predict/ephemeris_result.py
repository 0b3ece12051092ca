"""An ephemeris as a result: its columns, and the rows and records that are made of them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints, Texts
from orbitfit.dynamics.element_sets import ELEMENT_SETS
from orbitfit.notes import Note
from orbitfit.predict.uncertainty import curve_sigmas
from orbitfit.results import Column, Record, Result, Rows, UtcTime, columns_of, utc_texts

if TYPE_CHECKING:
    from astropy.table import QTable

# What an ephemeris lists at each time.
Listing: TypeAlias = Literal["positions", "samples", "curve", "vectors"]


class NumberFormat(NamedTuple):
    """How one number of a row is written."""

    unit: str
    decimals: int


_ANGLE_DECIMALS = 9  # of RA and dec in degrees, which is 4 microarcseconds
_FIRST_NUMBERS = {
    "ra": NumberFormat("deg", _ANGLE_DECIMALS),
    "dec": NumberFormat("deg", _ANGLE_DECIMALS),
    "r": NumberFormat("au", 11),
    "delta": NumberFormat("au", 11),
    "delta_rate": NumberFormat("km / s", 5),
    "elongation": NumberFormat("deg", 4),
    "phase": NumberFormat("deg", 4),
    "motion": NumberFormat("arcsec / min", 6),
    "motion_pa": NumberFormat("deg", 3),
    "altitude": NumberFormat("deg", 3),
    "sun_altitude": NumberFormat("deg", 3),
    "moon_distance": NumberFormat("deg", 3),
    "magnitude": NumberFormat("mag", 2),
    "sigma_major": NumberFormat("arcsec", 5),
    "sigma_minor": NumberFormat("arcsec", 5),
    "sigma_pa": NumberFormat("deg", 2),
    "r95": NumberFormat("arcsec", 5),
}
# These follow the ends of the search line, so that the columns of 0.1.0 keep their places.
_LAST_NUMBERS = {
    "azimuth": NumberFormat("deg", 3),
    "ra_rate": NumberFormat("arcsec / min", 6),
    "dec_rate": NumberFormat("arcsec / min", 6),
    "moon_altitude": NumberFormat("deg", 3),
    "moon_phase": NumberFormat("", 4),
}
RADAR_NUMBERS = {
    "delay": NumberFormat("us", 4),
    "sigma_delay": NumberFormat("us", 4),
    "doppler": NumberFormat("Hz", 5),
    "sigma_doppler": NumberFormat("Hz", 5),
}
_NUMBERS = _FIRST_NUMBERS | _LAST_NUMBERS | RADAR_NUMBERS
_STEPS_IN_UNIT = np.array([[10.0**number.decimals] for number in _NUMBERS.values()])

_OUTLINE_ROWS = 2_000  # enough for a picture
_END_ROWS = 30  # more than a summary shows


def _number_columns(numbers: dict[str, NumberFormat]) -> tuple[Column, ...]:
    return tuple(Column(key, float, number.unit) for key, number in numbers.items())


_WHAT_AND_WHEN = (Column("id", str), Column("time", UtcTime))
_LABELS = (*_WHAT_AND_WHEN, Column("site", str))
_RA_DEC = columns_of("ra dec", float, "deg")
_SEARCH_LINE_ENDS = columns_of("near_ra near_dec far_ra far_dec", float, "deg")
_STATE = ELEMENT_SETS["cartesian"]
_RADAR_COLUMNS = _number_columns(RADAR_NUMBERS)
_COLUMNS: dict[Listing, tuple[Column, ...]] = {
    "positions": (
        *_LABELS,
        *_number_columns(_FIRST_NUMBERS),
        *_SEARCH_LINE_ENDS,
        *_number_columns(_LAST_NUMBERS),
    ),
    "samples": (
        *_LABELS,
        Column("sample", int),
        Column("weight"),
        Column("distance", float, "au"),
        *_RA_DEC,
    ),
    "curve": (*_LABELS, Column("sigmas"), *_RA_DEC),
    "vectors": (
        *_WHAT_AND_WHEN,
        Column("center", str),
        Column("epoch_jd_tdb", float, "d"),
        *(Column(key, float, unit) for key, unit in zip(_STATE.keys, _STATE.units, strict=True)),
    ),
}


def ephemeris_columns(listing: Listing, with_radar: bool = False) -> tuple[Column, ...]:
    """The columns of a file of such rows."""
    return _COLUMNS[listing] + _RADAR_COLUMNS if with_radar else _COLUMNS[listing]


class Part(NamedTuple):
    """One of `of` equal shares of an orbit's rows. A long ephemeris is made a part at a time."""

    number: int = 0
    of: int = 1

    def rows(self, count: int) -> slice:
        """Its share of so many rows."""
        return slice(count * self.number // self.of, count * (self.number + 1) // self.of)


WHOLE = Part()


@dataclass(frozen=True, eq=False)
class Ephemeris(Result):
    """One orbit's predictions at a list of times. Indexing gives some of the times.

    `columns` has an array under the key of each number of a row, with NaN for no value. Positions
    are RA and dec in degrees.
    """

    id: str
    mjd_utc: Floats
    site: Texts
    columns: dict[str, Floats]
    center: str = "sun"
    sample_positions: Floats | None = None  # (times, samples, 2), with NaN after an impact
    sample_weights: Floats | None = None
    sample_distances: Floats | None = None
    is_family: bool = False  # the samples are a Väisälä family, and make a line to search along
    curve: Floats | None = None  # (times, points, 2): the line of variations, if asked for
    notes: tuple[Note, ...] = ()  # why rows that were asked for are missing
    listing: Listing = "positions"
    part: Part = WHOLE

    def __len__(self) -> int:
        return len(self.mjd_utc)

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        return replace(
            self,
            mjd_utc=self.mjd_utc[rows],
            site=self.site[rows],
            columns={name: values[rows] for name, values in self.columns.items()},
            sample_positions=None if self.sample_positions is None else self.sample_positions[rows],
            curve=None if self.curve is None else self.curve[rows],
        )

    def observable(self, least_altitude: float | None, greatest_sun_altitude: float | None) -> Self:
        """The times at which the object is high enough and the Sun low enough, in degrees."""
        if least_altitude is None and greatest_sun_altitude is None:
            return self
        keep = np.ones(len(self), bool)
        if least_altitude is not None:
            keep &= self.columns["altitude"] >= least_altitude
        if greatest_sun_altitude is not None:
            keep &= self.columns["sun_altitude"] <= greatest_sun_altitude
        return self[keep]

    def outline(self) -> Self:
        """The ends of a long ephemeris and evenly spaced rows between, for a summary or a plot."""
        spacing = max(len(self) * self.part.of // _OUTLINE_ROWS, 1)
        keep = np.arange(len(self)) % spacing == 0
        if self.part.number == 0:
            keep[:_END_ROWS] = True
        if self.part.number == self.part.of - 1:
            keep[-_END_ROWS:] = True
        return self[keep]

    def record(self) -> Record:
        """All the rows in one dict. A file has them one by one, as `records` gives them."""
        return {"id": self.id, "rows": list(self.records())}

    def records(self) -> Iterable[Record]:
        """A record for each row, with NaN for no value."""
        return self._position_records() if self.listing == "positions" else self.rows().records()

    def rows(self, part: str | None = None) -> Rows:
        """A row for each time or, in a listing of samples or of a curve, for each point at each."""
        if self.listing == "samples":
            return self._sample_rows()
        if self.listing == "curve":
            return self._curve_rows()
        if self.listing == "vectors":
            return self._vector_rows()
        return self._position_rows()

    @classmethod
    def table_of(cls, rows: Rows) -> "QTable":
        """A table with `position` as a SkyCoord, and a search line's ends only if there is one."""
        from astropy.coordinates import SkyCoord

        if all(value is None for value in rows.values.get("near_ra", ())):
            columns = [column for column in rows.columns if column not in _SEARCH_LINE_ENDS]
            rows = replace(rows, columns=columns)
        table = rows.table()
        if "ra" in table.colnames:
            position = SkyCoord(table["ra"], table["dec"])
            table.add_column(position, index=len(_LABELS), name="position")
        return table

    def _labels(self, rows: slice | Ints = slice(None)) -> Record:
        """The columns that say which object, when and from where."""
        times = self.mjd_utc[rows]
        return {"id": [self.id] * len(times), "time": times, "site": self.site[rows]}

    def _rounded_numbers(self) -> tuple[list[str], Floats]:
        """The keys, and an array (keys, times) of their numbers, rounded as they are written."""
        keys = [key for key in _NUMBERS if key in self.columns]
        steps = _STEPS_IN_UNIT[: len(keys)]  # only the radar's, which come last, can be absent
        numbers = np.array([self.columns[key] for key in keys])
        return keys, np.rint(numbers * steps) / steps

    def _position_rows(self) -> Rows:
        keys, numbers = self._rounded_numbers()
        values = self._labels() | dict(zip(keys, numbers, strict=True))
        if self.is_family:
            ends = [_line_ends(self._search_line(row)) for row in range(len(self))]
            for column in _SEARCH_LINE_ENDS:
                values[column.name] = [end.get(column.name) for end in ends]
        columns = ephemeris_columns("positions", with_radar="delay" in self.columns)
        return Rows(columns, values, len(self))

    def _position_records(self) -> Iterator[Record]:
        """The rows of positions. Those of a Väisälä family also have its whole search line."""
        keys, numbers = self._rounded_numbers()
        no_line = dict.fromkeys(column.name for column in _SEARCH_LINE_ENDS)
        rows = zip(utc_texts(self.mjd_utc), self.site.tolist(), numbers.T.tolist(), strict=True)
        for row, (time, site, values) in enumerate(rows):
            record: Record = {"id": self.id, "time": time, "site": site}
            record.update(zip(keys, values, strict=True))
            record.update(no_line)
            line = self._search_line(row) if self.is_family else []
            if line:
                record.update(_line_ends(line), search_line=line)
            yield record

    def _search_line(self, row: int) -> list[Record]:
        """Where each member of a family is at one time, from the nearest to the farthest."""
        if self.sample_positions is None or self.sample_distances is None:
            return []
        positions = self.sample_positions[row].round(_ANGLE_DECIMALS)
        exists = ~np.isnan(positions[:, 1])
        members = np.column_stack([self.sample_distances, positions])[exists].tolist()
        return [{"distance": distance, "ra": ra, "dec": dec} for distance, ra, dec in members]

    def _vector_rows(self) -> Rows:
        """Each of these rows is also an orbit that can be read."""
        values = self._labels() | self.columns | {"center": [self.center] * len(self)}
        return Rows(_COLUMNS["vectors"], values, len(self))

    def _sample_rows(self) -> Rows:
        """A row for each sample at each time. Where none is left, the orbit is its own sample."""
        # The orbit itself is put before the samples, and is blanked where any of them exists.
        positions = np.column_stack([self.columns["ra"], self.columns["dec"]])[:, None]
        weights = np.ones(1)
        distances = np.full(1, np.nan)
        if self.sample_positions is not None:
            assert self.sample_weights is not None and self.sample_distances is not None
            has_samples = ~np.isnan(self.sample_positions[..., 1]).all(axis=1)
            positions[has_samples] = np.nan
            positions = np.concatenate([positions, self.sample_positions], axis=1)
            weights = np.append(weights, self.sample_weights)
            distances = np.append(distances, self.sample_distances)

        rows, samples = np.nonzero(~np.isnan(positions[..., 1]))
        ra, dec = positions[rows, samples].round(_ANGLE_DECIMALS).T
        values = {
            "sample": np.maximum(samples, 1),
            "weight": weights[samples],
            "distance": distances[samples],
            "ra": ra,
            "dec": dec,
        }
        return Rows(_COLUMNS["samples"], self._labels(rows) | values, len(rows))

    def _curve_rows(self) -> Rows:
        """A row for each point of the curve at each time."""
        curve = np.empty((0, 2, 2)) if self.curve is None else self.curve
        rows, points = np.nonzero(~np.isnan(curve[..., 1]))
        ra, dec = curve[rows, points].T
        values = {
            "sigmas": curve_sigmas(curve.shape[1]).round(6)[points],
            "ra": (ra % 360).round(_ANGLE_DECIMALS),
            "dec": dec.round(_ANGLE_DECIMALS),
        }
        return Rows(_COLUMNS["curve"], self._labels(rows) | values, len(rows))


def _line_ends(line: list[Record]) -> Record:
    if not line:
        return {}
    return {
        "near_ra": line[0]["ra"],
        "near_dec": line[0]["dec"],
        "far_ra": line[-1]["ra"],
        "far_dec": line[-1]["dec"],
    }


def joined(parts: Sequence[Ephemeris]) -> list[Ephemeris]:
    """One whole ephemeris for each orbit, from their parts in order."""
    by_orbit: list[list[Ephemeris]] = []
    for one in parts:
        continues = one.part.number > 0 and bool(by_orbit) and by_orbit[-1][0].id == one.id
        if continues:
            by_orbit[-1].append(one)
        else:
            by_orbit.append([one])
    return [_whole(own) for own in by_orbit]


def _whole(every_part: list[Ephemeris]) -> Ephemeris:
    parts = [part for part in every_part if len(part)] or every_part[:1]
    keys = parts[0].columns
    samples = [part.sample_positions for part in parts if part.sample_positions is not None]
    curves = [part.curve for part in parts if part.curve is not None]
    return replace(
        parts[0],
        mjd_utc=np.concatenate([part.mjd_utc for part in parts]),
        site=np.concatenate([part.site for part in parts]),
        columns={key: np.concatenate([part.columns[key] for part in parts]) for key in keys},
        sample_positions=np.concatenate(samples) if samples else None,
        curve=np.concatenate(curves) if curves else None,
        part=WHOLE,
    )
