"""Long ephemerides, made and written a part at a time so that memory does not grow with their length."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbitfit.predict.ephemeris import Ephemeris

PART_ROWS = 20_000
_OUTLINE_ROWS = 2_000  # enough for a picture
_END_ROWS = 30  # more than a summary shows


class Part(NamedTuple):
    """One of `of` equal shares of an orbit's rows."""

    number: int = 0
    of: int = 1

    def rows(self, count: int) -> slice:
        return slice(count * self.number // self.of, count * (self.number + 1) // self.of)


WHOLE = Part()


def parts_for(times: int, rows_per_time: int = 1) -> list[Part]:
    count = max(min(math.ceil(times * rows_per_time / PART_ROWS), times), 1)
    return [Part(number, count) for number in range(count)]


def outline(ephemeris: Ephemeris, part: Part) -> Ephemeris:
    """The ends of a long ephemeris and evenly spaced rows between: all that a summary and a picture need."""
    rows = np.arange(len(ephemeris))
    kept = rows % max(len(rows) * part.of // _OUTLINE_ROWS, 1) == 0
    kept[:_END_ROWS] |= part.number == 0
    kept[-_END_ROWS:] |= part.number == part.of - 1
    return ephemeris[kept]


def joined(pieces: Iterable[tuple[Part, Ephemeris]]) -> Iterator[Ephemeris]:
    """Each orbit's parts as one ephemeris."""
    orbits: list[list[Ephemeris]] = []
    for part, ephemeris in pieces:
        if part.number == 0 or not orbits or orbits[-1][0].id != ephemeris.id:
            orbits.append([])
        orbits[-1].append(ephemeris)
    for every in orbits:
        parts = [ephemeris for ephemeris in every if len(ephemeris)] or every[:1]
        clouds = [part.sample_positions for part in parts if part.sample_positions is not None]
        curves = [part.curve for part in parts if part.curve is not None]
        yield replace(
            parts[0],
            mjd_utc=np.concatenate([part.mjd_utc for part in parts]),
            site=np.concatenate([part.site for part in parts]),
            columns={
                key: np.concatenate([part.columns[key] for part in parts])
                for key in parts[0].columns
            },
            sample_positions=np.concatenate(clouds) if clouds else None,
            curve=np.concatenate(curves) if curves else None,
        )
