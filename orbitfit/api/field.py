"""`ephem --field`: the objects of a large catalogue that are within a circle of sky."""

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from orbitfit.api.arguments import Amount, in_unit
from orbitfit.api.choices import RESULT_FORMATS
from orbitfit.api.destination import Destination
from orbitfit.api.inputs import OrbitsLike, each_orbit
from orbitfit.api.runs import Run, RunKeywords
from orbitfit.api.tasks import Display, Task, Totals
from orbitfit.errors import InputError
from orbitfit.formats.table.write import Contents, writer_for
from orbitfit.notes import Notes
from orbitfit.orbit import Failure
from orbitfit.predict.ephemeris import Schedule
from orbitfit.predict.ephemeris_result import Ephemeris, ephemeris_columns
from orbitfit.results import Rows
from orbitfit.run.progress import Progress
from orbitfit.run.workers import Workers
from orbitfit.survey.catalogue import KnownSky
from orbitfit.survey.field import SkyField, objects_in

if TYPE_CHECKING:
    from astropy.table import QTable

_COLUMNS = ephemeris_columns("positions")


def known_sky(catalogue: OrbitsLike, notes: Notes, progress: Progress) -> KnownSky:
    """A catalogue made ready for screening. One that is a named file is kept in the cache."""
    if isinstance(catalogue, str | os.PathLike):
        return KnownSky.read(os.fspath(catalogue), notes, progress.stage, progress.reading)
    return KnownSky.of(each_orbit(catalogue, notes), notes)


class FieldRun(Run[Ephemeris | Failure]):
    """The rows of each object for the times at which it is in the field.

    They are all found at once, by screening the catalogue, so the run has only to deliver them.
    """

    formats = RESULT_FORMATS

    def __init__(
        self,
        keywords: RunKeywords,
        catalogue: OrbitsLike,
        circle: Sequence[Amount],
        schedule_of: Callable[[Notes], Schedule],
    ) -> None:
        super().__init__(keywords)
        self._workers = Workers(1)
        if len(circle) != len(SkyField._fields):
            raise InputError("a `field` is three numbers: RA, declination and radius")
        degrees = [
            in_unit(angle, "deg", name)
            for angle, name in zip(circle, SkyField._fields, strict=True)
        ]
        self._field = SkyField(*degrees)
        self._field.check()
        self._schedule = schedule_of(self.notes)
        sky = known_sky(catalogue, self.notes, self._progress)
        self._tracks = list(objects_in(sky.known, self._field, self._schedule, sky.window_for))

    def _task(self, destination: Destination | None) -> Task:
        if destination:
            destination.require_to_suit("field")
        return Task(
            compute=lambda tracks, notes: iter(tracks),
            on_fault=lambda one, fault: Failure(one[0].id, fault.message, fault.reason),
            chunks=lambda: [self._tracks],
            count=len(self._tracks),
            seconds=0.0,
            warm_up=list,
            settings=dict,
        )

    def _display(self, task: Task, destination: Destination) -> Display:
        return _FieldTable(destination, self._field, self._schedule, self._tracks)

    def table(self) -> "QTable":
        parts = [track.rows() for track in self._tracks]
        return Ephemeris.table_of(Rows.concatenate(_COLUMNS, parts))


class _FieldTable(Display):
    """One table of all the objects."""

    def __init__(
        self, destination: Destination, field: SkyField, schedule: Schedule, tracks: list[Ephemeris]
    ) -> None:
        super().__init__()
        self._destination = destination
        self._field = field
        self._schedule = schedule
        self._tracks = tracks
        if destination.format != "table":
            contents = Contents(
                _COLUMNS,
                lambda track, notes: track.rows(),
                Ephemeris.records,
                is_always_a_list=True,
            )
            self.writer = writer_for(destination.format, contents)

    def finish(self, totals: Totals) -> None:
        if self._destination.wants_tables:
            from orbitfit.report.survey import field_report

            self._destination.present(field_report(self._field, self._schedule, self._tracks))
