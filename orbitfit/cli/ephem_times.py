"""Which times, and from where: the options of `orbitfit ephem` as orders for the batch."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from orbitfit.api.notices import notices_to
from orbitfit.cli.batch import Batch
from orbitfit.formats.astrometry.options import ReadOptions

if TYPE_CHECKING:
    from orbitfit.batch.catalog import Catalog
    from orbitfit.batch.predict import Order, When
    from orbitfit.batch.timetable import Grid


class Plan(NamedTuple):
    orders: Iterator["Order[When]"]
    total: int  # of the orders: one for each orbit, or for each part of a long ephemeris
    rows: int  # roughly, in all
    identity: str  # the same for the same times and sites


@dataclass(frozen=True)
class TimeOptions:
    start: str | None
    stop: str | None
    step: float | None
    moments: tuple[str, ...]
    times_file: str | None
    time_scale: str
    site: str | None
    observatories: Path | None

    def __post_init__(self) -> None:
        has_range = any(option is not None for option in (self.start, self.stop, self.step))
        if bool(self.moments) + bool(self.times_file) + has_range > 1:
            raise click.UsageError(
                "give the times one way: --start, --stop and --step; or --at; or --times"
            )

    def grid(self, batch: Batch, sun_limit: float | None, is_filtered: bool) -> "Grid | None":
        """None if the times are in a table."""
        from orbitfit.api.times import scale_named
        from orbitfit.api.timetable import grid_of
        from orbitfit.api.values import site_of

        if self.times_file:
            return None
        with notices_to(batch.warn):
            site = site_of(self.site, self.observatories) if self.site else None
        times = self.moments or None, self.start, self.stop, self.step
        return grid_of(*times, site, scale_named(self.time_scale), sun_limit, is_filtered)

    def plan(
        self, batch: Batch, catalog: "Catalog", grid: "Grid | None", rows_per_time: int
    ) -> Plan:
        from orbitfit.batch.predict import orders_for_grid, orders_for_table

        if grid is not None:
            grid.check(catalog.lone)
            identity = repr(grid if grid.depends_on_orbit else replace(grid, today=0))
            return Plan(*orders_for_grid(catalog, grid, rows_per_time), identity)
        from orbitfit.batch.grouping import Grouped
        from orbitfit.formats.astrometry.log import ReadLog

        reading = ReadOptions(
            time_scale=self.time_scale, site=self.site, observatories=self.observatories
        )
        table = Grouped(
            [self.times_file or ""],
            reading,
            log := ReadLog(),
            batch.progress.reading,
            times_only=True,
        )
        batch.warn_all(log.messages())
        every_row = catalog.takes_every_row(table.places, batch.warn)
        return Plan(*orders_for_table(catalog, table, every_row, rows_per_time), table.digest)
