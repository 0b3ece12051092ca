"""An ephemeris as a result: its columns, and the rows and records that are made of them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints, Texts
from orbitfit.dynamics.element_sets import ELEMENT_SETS
from orbitfit.notes import Note
from orbitfit.predict.curve import curve_sigmas
from orbitfit.results import Column, Record, Result, Rows, UtcTime, columns_of, utc_texts

if TYPE_CHECKING:
    from astropy.table import QTable

# What an ephemeris lists at each time.
Listing: TypeAlias = Literal["positions", "samples", "curve", "vectors"]

# The numbers of an ephemeris row: unit, and decimals written.
EPHEMERIS_NUMBERS = {
    "ra": ("deg", 9),
    "dec": ("deg", 9),
    "r": ("au", 11),
    "delta": ("au", 11),
    "delta_rate": ("km / s", 5),
    "elongation": ("deg", 4),
    "phase": ("deg", 4),
    "motion": ("arcsec / min", 6),
    "motion_pa": ("deg", 3),
    "altitude": ("deg", 3),
    "sun_altitude": ("deg", 3),
    "moon_distance": ("deg", 3),
    "magnitude": ("mag", 2),
    "sigma_major": ("arcsec", 5),
    "sigma_minor": ("arcsec", 5),
    "sigma_pa": ("deg", 2),
    "r95": ("arcsec", 5),
}
LATER_NUMBERS = {  # they come last in a table, so that the columns of 0.1.0 keep their places
    "azimuth": ("deg", 3),
    "ra_rate": ("arcsec / min", 6),
    "dec_rate": ("arcsec / min", 6),
    "moon_altitude": ("deg", 3),
    "moon_phase": ("", 4),
}
RADAR_NUMBERS = {
    "delay": ("us", 4),
    "sigma_delay": ("us", 4),
    "doppler": ("Hz", 5),
    "sigma_doppler": ("Hz", 5),
}
_NUMBERS = EPHEMERIS_NUMBERS | LATER_NUMBERS | RADAR_NUMBERS
_PER_UNIT = np.array([[10.0**decimals] for _, decimals in _NUMBERS.values()])
_OUTLINE_ROWS = 2_000  # enough for a picture
_END_ROWS = 30  # more than a summary shows


def _number_columns(numbers: dict[str, tuple[str, int]]) -> tuple[Column, ...]:
    return tuple(Column(key, float, unit) for key, (unit, _) in numbers.items())


_WHEN = (Column("id", str), Column("time", UtcTime))
_PLACE = (*_WHEN, Column("site", str))
_RA_DEC = columns_of("ra dec", float, "deg")
_SEARCH_LINE_ENDS = columns_of("near_ra near_dec far_ra far_dec", float, "deg")
_STATE = ELEMENT_SETS["cartesian"]
_POSITION_COLUMNS = (
    *_PLACE,
    *_number_columns(EPHEMERIS_NUMBERS),
    *_SEARCH_LINE_ENDS,
    *_number_columns(LATER_NUMBERS),
)
_RADAR_COLUMNS = _number_columns(RADAR_NUMBERS)
_COLUMNS = {
    "positions": _POSITION_COLUMNS,
    "samples": (
        *_PLACE,
        Column("sample", int),
        Column("weight"),
        Column("distance", float, "au"),
        *_RA_DEC,
    ),
    "curve": (*_PLACE, Column("sigmas"), *_RA_DEC),
    "vectors": (
        *_WHEN,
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
        return slice(count * self.number // self.of, count * (self.number + 1) // self.of)


WHOLE = Part()


@dataclass(frozen=True, eq=False)
class Ephemeris(Result):
    """One orbit's predictions. `columns` holds the numbers of an ephemeris row by key, with NaN for none."""

    id: str
    mjd_utc: Floats
    site: Texts
    columns: dict[str, Floats]
    center: str = "sun"
    sample_positions: Floats | None = (
        None  # (rows, samples, 2): RA and dec in degrees; NaN after an impact
    )
    sample_weights: Floats | None = None
    sample_distances: Floats | None = None
    is_family: bool = False
    curve: Floats | None = (
        None  # (rows, points, 2): RA and dec in degrees along the line of variations, if asked for
    )
    notes: tuple[Note, ...] = ()  # why rows that were asked for are missing
    listing: Listing = "positions"
    part: Part = WHOLE

    def __len__(self) -> int:
        return len(self.mjd_utc)

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        columns = {name: values[rows] for name, values in self.columns.items()}
        positions = None if self.sample_positions is None else self.sample_positions[rows]
        curve = None if self.curve is None else self.curve[rows]
        return replace(
            self,
            mjd_utc=self.mjd_utc[rows],
            site=self.site[rows],
            columns=columns,
            sample_positions=positions,
            curve=curve,
        )

    def observable(self, least_altitude: float | None, greatest_sun_altitude: float | None) -> Self:
        if least_altitude is None and greatest_sun_altitude is None:
            return self
        keep = np.ones(len(self), bool)
        if least_altitude is not None:
            keep &= self.columns["altitude"] >= least_altitude
        if greatest_sun_altitude is not None:
            keep &= self.columns["sun_altitude"] <= greatest_sun_altitude
        return self[keep]

    def outline(self) -> Self:
        """The ends of a long ephemeris and evenly spaced rows between: all that a summary and a picture need."""
        spacing = max(len(self) * self.part.of // _OUTLINE_ROWS, 1)
        kept = np.arange(len(self)) % spacing == 0
        kept[:_END_ROWS] |= self.part.number == 0
        kept[-_END_ROWS:] |= self.part.number == self.part.of - 1
        return self[kept]

    def record(self) -> Record:
        """All the rows in one dict. A file has them one by one, as `records` gives them."""
        return {"id": self.id, "rows": list(self.records())}

    def records(self) -> Iterable[Record]:
        """One for each row, with NaN for no value."""
        return self._position_records() if self.listing == "positions" else self.rows().records()

    def rows(self, part: str | None = None) -> Rows:
        if self.listing == "samples":
            return self._sample_rows()
        if self.listing == "curve":
            return self._curve_rows()
        place = self._place(slice(None))
        if self.listing == "vectors":  # each row is also an orbit that can be read
            return Rows(
                _COLUMNS["vectors"],
                place | self.columns | {"center": [self.center] * len(self)},
                len(self),
            )
        values = place | dict(zip(*self._rounded_numbers(), strict=True))
        if self.is_family:
            ends = [_line_ends(self._search_line(row)) for row in range(len(self))]
            values |= {name: [end.get(name) for end in ends] for name, _, _ in _SEARCH_LINE_ENDS}
        return Rows(ephemeris_columns("positions", "delay" in self.columns), values, len(self))

    @classmethod
    def table_of(cls, rows: Rows) -> "QTable":
        """With `position` as a SkyCoord, and the ends of a search line only if some row has one."""
        from astropy.coordinates import SkyCoord

        if not any(value is not None for value in rows.values.get("near_ra", ())):
            rows = replace(
                rows, columns=[column for column in rows.columns if column not in _SEARCH_LINE_ENDS]
            )
        table = rows.table()
        if "ra" in table.colnames:
            table.add_column(SkyCoord(table["ra"], table["dec"]), index=3, name="position")
        return table

    def _place(self, rows: slice | Ints) -> Record:
        """The columns that say which object, when and from where."""
        times = self.mjd_utc[rows]
        return {"id": [self.id] * len(times), "time": times, "site": self.site[rows]}

    def _rounded_numbers(self) -> tuple[list[str], Floats]:
        """The keys, and for each a row of its numbers, rounded as they are written."""
        keys = [key for key in _NUMBERS if key in self.columns]
        per_unit = _PER_UNIT[: len(keys)]
        return keys, np.rint(np.array([self.columns[key] for key in keys]) * per_unit) / per_unit

    def _position_records(self) -> Iterator[Record]:
        """A Väisälä family's rows also have its whole search line."""
        keys, numbers = self._rounded_numbers()
        no_line = dict.fromkeys(column.name for column in _SEARCH_LINE_ENDS)
        rows = zip(utc_texts(self.mjd_utc), self.site.tolist(), numbers.T.tolist(), strict=True)
        for row, (time, site, values) in enumerate(rows):
            record: Record = {"id": self.id, "time": time, "site": site}
            record.update(zip(keys, values, strict=True), **no_line)
            line = self._search_line(row) if self.is_family else []
            if line:
                record |= _line_ends(line) | {"search_line": line}
            yield record

    def _search_line(self, row: int) -> list[Record]:
        """Where each member of a family is at one time, from the nearest to the farthest."""
        if self.sample_positions is None or self.sample_distances is None:
            return []
        table = np.column_stack([self.sample_distances, self.sample_positions[row].round(9)])
        table = table[~np.isnan(table[:, 2])]
        return [
            {"distance": distance, "ra": ra, "dec": dec} for distance, ra, dec in table.tolist()
        ]

    def _sample_rows(self) -> Rows:
        """A row for each sample at each time. An orbit that has none left is its own single sample."""
        own = np.column_stack([self.columns["ra"], self.columns["dec"]])[:, None]
        positions, weights, distances = own, np.ones(1), np.full(1, np.nan)
        if not (
            self.sample_positions is None
            or self.sample_weights is None
            or self.sample_distances is None
        ):
            has_none_left = np.isnan(self.sample_positions[..., 1:]).all(axis=1, keepdims=True)
            positions = np.concatenate(
                [np.where(has_none_left, own, np.nan), self.sample_positions], axis=1
            )
            weights = np.append(weights, self.sample_weights)
            distances = np.append(distances, self.sample_distances)
        rows, samples = np.nonzero(~np.isnan(positions[..., 1]))
        ra, dec = positions[rows, samples].round(9).T
        values = {
            "sample": np.maximum(samples, 1),
            "weight": weights[samples],
            "distance": distances[samples],
            "ra": ra,
            "dec": dec,
        }
        return Rows(_COLUMNS["samples"], self._place(rows) | values, len(rows))

    def _curve_rows(self) -> Rows:
        """A row for each point of the curve at each time."""
        curve = np.empty((0, 2, 2)) if self.curve is None else self.curve
        rows, points = np.nonzero(~np.isnan(curve[..., 1]))
        ra, dec = curve[rows, points].T
        values = {
            "sigmas": curve_sigmas(curve.shape[1]).round(6)[points],
            "ra": (ra % 360).round(9),
            "dec": dec.round(9),
        }
        return Rows(_COLUMNS["curve"], self._place(rows) | values, len(rows))


def _line_ends(line: list[Record]) -> Record:
    if not line:
        return {}
    nearest, farthest = line[0], line[-1]
    return {
        "near_ra": nearest["ra"],
        "near_dec": nearest["dec"],
        "far_ra": farthest["ra"],
        "far_dec": farthest["dec"],
    }


def joined(parts: Sequence[Ephemeris]) -> list[Ephemeris]:
    """Each orbit's parts as one ephemeris."""
    by_orbit: list[list[Ephemeris]] = []
    for one in parts:
        if one.part.number == 0 or not by_orbit or by_orbit[-1][0].id != one.id:
            by_orbit.append([])
        by_orbit[-1].append(one)
    return [_whole(own) for own in by_orbit]


def _whole(every_part: list[Ephemeris]) -> Ephemeris:
    parts = [part for part in every_part if len(part)] or every_part[:1]
    samples = [part.sample_positions for part in parts if part.sample_positions is not None]
    curves = [part.curve for part in parts if part.curve is not None]
    return replace(
        parts[0],
        mjd_utc=np.concatenate([part.mjd_utc for part in parts]),
        site=np.concatenate([part.site for part in parts]),
        columns={
            key: np.concatenate([part.columns[key] for part in parts]) for key in parts[0].columns
        },
        sample_positions=np.concatenate(samples) if samples else None,
        curve=np.concatenate(curves) if curves else None,
        part=WHOLE,
    )
