"""`identify`: which known objects some observations are of."""

import functools
import hashlib
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from orbitfit.api.arguments import SigmaLike, sigma_of, takes
from orbitfit.api.choices import RESULT_FORMATS
from orbitfit.api.destination import Destination
from orbitfit.api.detections import check_detections_file, read_detections, write_detections
from orbitfit.api.determine import fitting_seconds, made_up_fits, seconds_allowed
from orbitfit.api.field import known_sky
from orbitfit.api.inputs import ObservationsLike, OrbitsLike, ReadingKeywords
from orbitfit.api.runs import Run, RunKeywords
from orbitfit.api.tasks import Display, Outcome, Task, Totals
from orbitfit.arrays import Ints
from orbitfit.fit.determine import arcs_to_fit, determine_one
from orbitfit.fit.options import FitOptions
from orbitfit.formats.table.write import Contents, writer_for
from orbitfit.kinds import Status
from orbitfit.notes import Notes
from orbitfit.observations import Observations
from orbitfit.orbit import Failure
from orbitfit.report.brief import Summary, status_of
from orbitfit.results import Record, Rows, utc_texts
from orbitfit.run.output import FileName
from orbitfit.run.work import Fault
from orbitfit.survey import identify as matching
from orbitfit.survey.detections import labelled
from orbitfit.survey.identified import IDENTIFICATION_COLUMNS, Identified, near_earth_probability
from orbitfit.survey.identify import Identification

if TYPE_CHECKING:
    from astropy.table import QTable

_FITS_IN_A_CHUNK = 100
_TRACKLETS_IN_A_CHUNK = 2_000


@dataclass(frozen=True)
class IdentifyRequest(RunKeywords, ReadingKeywords):
    """A large `catalogue` that is given by its file's name is read once, and kept in the cache.

    sigma       every row's error in arcseconds, or a dict of them by station
    unmatched   a file (.psv, .csv or .obs) for the observations that match nothing
    """

    catalogue: OrbitsLike
    observations: ObservationsLike
    _: KW_ONLY
    sigma: "SigmaLike | None" = None
    unmatched: FileName | None = None

    def __post_init__(self) -> None:
        check_detections_file(self.unmatched)


@takes(IdentifyRequest)
def identify(request: IdentifyRequest) -> list[Record]:
    """The command's record for each named tracklet, and for each row that names no object.

    A record's `matches` are the catalogue's objects that it may be, best first. `to_table` takes
    the records.
    """
    return list(IdentifyRun(request).records())


@takes(IdentifyRequest)
def identify_all(request: IdentifyRequest) -> Run[Identified]:
    """A Run of what each named tracklet, and each row that names no object, was found to be."""
    return IdentifyRun(request)


def _wants_fit(found: Identification) -> bool:
    """An unknown tracklet is fitted, for its chance of being near-Earth."""
    return not found.matches and len(found.rows) > 1


@dataclass(frozen=True)
class _Tracklets:
    """A chunk of identifications, with the rows of those among them that are to be fitted."""

    found: list[Identification]
    sites: list[str]
    rows_to_fit: Observations

    def __len__(self) -> int:
        return len(self.found)

    def __getitem__(self, objects: slice) -> Self:
        first, end, _ = objects.indices(len(self))
        sizes = [len(one.rows) if _wants_fit(one) else 0 for one in self.found[:end]]
        rows = self.rows_to_fit[sum(sizes[:first]) : sum(sizes)]
        return type(self)(self.found[objects], self.sites[objects], rows)


class IdentifyRun(Run[Identified]):
    """The matching is done at once. What is left for the run is to fit the unknown tracklets."""

    formats = RESULT_FORMATS

    def __init__(self, request: IdentifyRequest) -> None:
        super().__init__(request)
        self._unmatched = request.unmatched
        self._options = FitOptions(sigma=sigma_of(request.sigma))
        self._rows = read_detections(request.observations, request.read_options(), self.notes)
        sky = known_sky(request.catalogue, self.notes, self._progress)
        self._found = matching.identify_all(
            sky.known,
            self._rows,
            sky.window_for,
            self._options.sigma,
            self._progress.stage("matching"),
        )

    def _task(self, destination: Destination | None) -> Task:
        sizes = [len(one.rows) for one in self._found if _wants_fit(one)]
        return Task(
            compute=functools.partial(_identified, self._options),
            on_fault=_not_fitted,
            chunks=self._chunks,
            count=len(self._found),
            seconds=fitting_seconds(len(sizes), sum(sizes)),
            warm_up=functools.partial(_warm_up, self._options) if sizes else list,
            settings=self._settings,
            seconds_allowed=seconds_allowed(self._options),
        )

    def _chunks(self) -> Iterator[_Tracklets]:
        first = 0
        to_fit = []
        for end, found in enumerate(self._found, 1):
            if _wants_fit(found):
                to_fit.append(found.rows)
            is_full = len(to_fit) == _FITS_IN_A_CHUNK or end - first == _TRACKLETS_IN_A_CHUNK
            if is_full or end == len(self._found):
                some = self._found[first:end]
                sites = [self._rows.site[one.rows[0]] for one in some]
                yield _Tracklets(some, sites, self._rows[_joined(to_fit)])
                first = end
                to_fit = []

    def _settings(self) -> dict[str, str]:
        names = [(one.id, [match.id for match in one.matches]) for one in self._found]
        digest = hashlib.sha256(repr((self._options.sigma, names)).encode())
        digest.update(np.array([self._rows.mjd, self._rows.ra, self._rows.dec]).data)
        return {"the catalogue, observations or options": digest.hexdigest()}

    def _display(self, task: Task, destination: Destination) -> Display:
        return _Matches(destination, self._found, self.notes)

    def _conclude(self, summaries: list[Summary]) -> None:
        if self._unmatched:
            left = _joined([one.rows for one in self._found if not one.matches])
            write_detections(labelled(self._rows)[np.sort(left)], self._unmatched, self.notes)

    def table(self) -> "QTable":
        parts = [result.rows() for result in self._results()]
        return Rows.concatenate(IDENTIFICATION_COLUMNS, parts).table()


def _joined(row_numbers: list[Ints]) -> Ints:
    return np.concatenate([np.empty(0, np.int64), *row_numbers])


def _identified(options: FitOptions, chunk: _Tracklets, _notes: Notes) -> Iterator[Identified]:
    """A task's `compute`."""
    arcs = arcs_to_fit(chunk.rows_to_fit, options)
    times = utc_texts([found.mjd_utc for found in chunk.found])
    for found, time, site in zip(chunk.found, times, chunk.sites, strict=True):
        near_earth = None
        if _wants_fit(found):
            name, arc = next(arcs)
            near_earth = near_earth_probability(determine_one(name, arc, options))
        yield Identified.of(found, time, site, near_earth)


def _not_fitted(one: _Tracklets, fault: Fault) -> Identified:
    """The identification stands, though the work on its orbit was lost."""
    (found,) = one.found
    (time,) = utc_texts([found.mjd_utc])
    failure = Failure(found.id, fault.message, fault.reason)
    return Identified.of(found, time, one.sites[0], None, failure)


def _warm_up(options: FitOptions) -> list[Identified]:
    for fitted in made_up_fits(options):
        near_earth_probability(fitted.best)
    return []


def _summary(result: Identified) -> Summary:
    if result.failure:
        return status_of(result.failure)
    return Summary(result.id, probability=result.values["near_earth_probability"])


def _rows(result: Identified, _notes: Notes) -> Rows:
    return result.rows()


class _Matches(Display):
    """One table of all the identifications, at the end."""

    def __init__(self, destination: Destination, found: list[Identification], notes: Notes) -> None:
        super().__init__()
        self._destination = destination
        self._found = found
        self._notes = notes
        self._near_earth: list[float | None] = []
        self.kept = 0
        self.summarize = _summary
        if destination.format != "table":
            contents = Contents(
                IDENTIFICATION_COLUMNS, _rows, Identified.records, is_always_a_list=True
            )
            self.writer = writer_for(destination.format, contents)

    def add(self, outcome: Outcome) -> None:
        summary = outcome.summary
        self._near_earth.append(summary.probability)
        if summary.status == Status.FAILED:
            self._notes.advice(f"{summary.id}: {summary.message}")

    def finish(self, totals: Totals) -> None:
        if self._destination.wants_tables:
            from orbitfit.report.survey import identification_report

            self._destination.present(identification_report(self._found, self._near_earth))
