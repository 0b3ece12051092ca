"""`determine`: orbits from observations."""

import functools
import numbers
import shlex
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Literal

from orbitfit import orbit as plain
from orbitfit.api import warm_up
from orbitfit.api.arguments import Amount, SigmaLike, in_unit, items_of, sigma_of, takes
from orbitfit.api.choices import DETERMINE_FORMATS
from orbitfit.api.destination import Destination
from orbitfit.api.inputs import (
    ObservationsLike,
    OrbitsLike,
    ReadingKeywords,
    each_orbit,
    grouped_by_object,
)
from orbitfit.api.listing import Fitted, Listing
from orbitfit.api.orbit import Orbit, for_user
from orbitfit.api.runs import Run, RunKeywords, ViewKeywords
from orbitfit.api.tasks import Task, digest_of
from orbitfit.constants import MJD_ZERO
from orbitfit.errors import InputError, NoOrbitError
from orbitfit.fit.determine import arcs_to_fit, by_every_method, determine_one
from orbitfit.fit.options import FitOptions, row_numbers
from orbitfit.formats.astrometry.grouping import Arcs, Unread
from orbitfit.formats.orbits.records import to_record
from orbitfit.kinds import Center, Model, Reason
from orbitfit.measure.exclusions import idle_choices
from orbitfit.methods.common import Working
from orbitfit.methods.names import METHODS
from orbitfit.notes import Notes, flag_of
from orbitfit.observations import factorize
from orbitfit.orbit import Failure
from orbitfit.results import Record
from orbitfit.run.work import Fault, Work
from orbitfit.survey.same_object import MOST_OBJECTS, pairs_of_one_object
from orbitfit.times import Moment, epoch_jd

if TYPE_CHECKING:
    from astropy.table import QTable

GRACE_SECONDS = 10.0  # beyond three times an object's time limit, before its worker counts as hung


@dataclass(frozen=True)
class DetermineRequest(ViewKeywords, RunKeywords, ReadingKeywords):
    """The `observations` may be anything that `read_observations` takes. Keywords for the fit:

    method, refine, model   "auto", or a classical method such as "gauss"; how to improve its
                            orbit; and under which forces
    center                  what the object is tried about first
    pick                    the observations for a named method, counted from 1 in time order
    exclude                 those to leave out: such numbers, or stations and dates
    distance, parabolic     Väisälä's assumed distance, in au; hold e = 1
    epoch                   of the result, in TDB unless it has a scale of its own
    sigma                   every row's error in arcseconds, or a dict by station ("*" for the rest)
    night_error             the offset that a station's night shares; 0 makes the rows independent
    reject, light_time      False keeps outliers in the fit; False takes the positions as geometric
    nongrav, nongrav_law    terms to solve for, such as "A1,A2,DT", or "none"; by default, those
                            that the data call for
    samples                 how many orbits stand for a weak arc; with a named method, the trials
                            for its Monte Carlo errors
    time_limit              seconds of processor time for one object
    start_orbit             known orbits to start from, matched to the objects by id
    explain                 keep a named method's `working`, which the orbit's report then shows
    full, all_objects       a run shows every full report; its summary lists every object
    """

    observations: ObservationsLike
    _: KW_ONLY
    start_orbit: "OrbitsLike | None" = None
    method: str = "auto"
    refine: Literal["none", "herget", "lsq"] | None = None
    model: Model | None = None
    center: Center = "sun"
    pick: str | int | Iterable[int] | None = ()
    exclude: str | int | Iterable[int | str] | None = ()
    distance: "Amount | None" = None
    parabolic: bool = False
    epoch: "Moment | None" = None
    light_time: bool = True
    sigma: "SigmaLike | None" = None
    night_error: "Amount | None" = None
    reject: bool = True
    nongrav: str | Iterable[str] | None = ()
    nongrav_law: Literal["marsden", "inverse-square"] = "marsden"
    samples: int | None = None
    time_limit: Amount = FitOptions.time_limit
    explain: bool = False
    full: bool = False
    all_objects: bool = False

    def fit_options(self) -> FitOptions:
        """The keywords for the fit, read and checked."""
        given: dict[str, Any] = {
            "method": self.method,
            "refine": self.refine,
            "model": self.model,
            "center": self.center,
            "pick": _picked(self.pick),
            "exclude": items_of(self.exclude),
            "distance": in_unit(self.distance, "au", "distance"),
            "parabolic": self.parabolic,
            # As a Julian date can hold it, since that is how an epoch is stored.
            "epoch_mjd": None if self.epoch is None else epoch_jd(self.epoch) - MJD_ZERO,
            "light_time": self.light_time,
            "sigma": sigma_of(self.sigma),
            "night_error": in_unit(self.night_error, "arcsec", "night_error"),
            "reject": self.reject,
            "nongrav": tuple(term.upper() for term in items_of(self.nongrav)),
            "nongrav_law": self.nongrav_law,
            "samples": self.samples,
            "time_limit": in_unit(self.time_limit, "s", "time_limit"),
        }
        # None stands for the default.
        options = FitOptions(**{name: value for name, value in given.items() if value is not None})
        if self.explain and options.method not in METHODS:
            raise InputError(
                "`explain` shows the working of one method; name it, as in `method=gauss`"
            )
        if self.start_orbit is not None and not options.is_automatic:
            raise InputError(
                "a starting orbit takes the place of a `method`, and is refined by least squares"
            )
        return options


def _picked(rows: Any) -> tuple[int, ...]:
    """The numbers that `pick` gives, as one number, several, or text."""
    if rows is None or isinstance(rows, str):
        return row_numbers(rows or "")
    listed = list(rows) if isinstance(rows, Iterable) else [rows]
    if not all(isinstance(row, numbers.Integral) and not isinstance(row, bool) for row in listed):
        raise InputError("`pick` takes the numbers of observations, counted from 1 in time order")
    return tuple(map(int, listed))


@takes(DetermineRequest)
def determine(request: DetermineRequest) -> Orbit:
    """One object's orbit, or NoOrbitError.

    Look at its `status`: a "weak" orbit is one of many that fit.
    """
    if request.method == "all":
        raise InputError("there is a result for each method; use determine_all")
    return DetermineRun(request)._only()


@takes(DetermineRequest)
def determine_all(request: DetermineRequest) -> Run[Orbit | Failure]:
    """A Run of each object's Orbit or Failure. With `method="all"` there is one for each method."""
    return DetermineRun(request)


class RunOfFits(Run[Orbit | Failure]):
    """A run whose results are fitted orbits, as those of `determine` and `link` are."""

    def _records_of(self, item: Orbit | Failure) -> list[Record]:
        return [to_record(item)]

    def table(self) -> "QTable":
        from orbitfit.api.tables import to_table

        return to_table(self._results())


class DetermineRun(RunOfFits):
    """The orbit of each object among some observations."""

    formats = DETERMINE_FORMATS
    _has_picture = True

    def __init__(self, request: DetermineRequest) -> None:
        super().__init__(request)
        self._request = request
        self._options = options = request.fit_options()
        self._grouped = grouped = grouped_by_object(
            request.observations, request.read_options(), self.notes, self._progress.reading
        )
        for words in idle_choices(
            lambda: (arcs.rows for arcs in grouped), options.sigma, options.exclude
        ):
            self.notes.ignored(words)
        self._starts = {} if request.start_orbit is None else self._read_starts(request.start_orbit)

    def _read_starts(self, source: OrbitsLike) -> dict[str, plain.Orbit]:
        """Only the motion of each, since every worker gets a copy."""
        from orbitfit.formats.orbits.catalogue import orbits_by_name

        names = self._grouped.places
        starts = orbits_by_name(each_orbit(source, self.notes, center=self._options.center), names)
        if len(starts) < len(names):
            missing = f"{len(names) - len(starts):,} of {len(names):,} objects"
            self.notes.advice(f"`start_orbit` has no orbit for {missing}; they start afresh")
        return {
            name: plain.Orbit(orbit.id, orbit.epoch_jd_tdb, orbit.state.copy(), orbit.forces)
            for name, orbit in starts.items()
        }

    def _task(self, destination: Destination | None) -> Task:
        warm_up.compile_fit()
        grouped = self._grouped
        return Task(
            compute=functools.partial(
                _fit_each, self._options, self._request.explain, self._starts
            ),
            on_fault=functools.partial(_failed_fit, self._options),
            chunks=grouped.with_unread,
            count=len(grouped) + len(grouped.unread),
            seconds=fitting_seconds(len(grouped), grouped.row_count),
            warm_up=functools.partial(made_up_fits, self._options),
            settings=self._settings,
            status=Fitted.status,
            seconds_allowed=seconds_allowed(self._options),
        )

    def _settings(self) -> dict[str, str]:
        unread = [(one.place, one.name) for one in self._grouped.unread]
        starts = [
            (name, one.epoch_jd_tdb, one.state.tolist()) for name, one in self._starts.items()
        ]
        return {
            "the observations": repr((self._grouped.digest, unread)),
            **{flag_of(name): repr(value) for name, value in vars(self._options).items()},
            flag_of("start_orbit"): digest_of(starts),
        }

    def _display(self, task: Task, destination: Destination) -> Listing:
        request = self._request
        lists_methods = destination.format == "table" and self._options.method == "all"
        listing = Listing(
            task.count,
            destination,
            self.notes,
            center=self._options.center,
            view=request.view(),
            full=request.full or request.explain or lists_methods,
            all_objects=request.all_objects,
            explain=request.explain,
        )
        if task.count <= MOST_OBJECTS and self._options.is_automatic:
            listing.kept = task.count
            listing.on_finish = functools.partial(self._note_pairs, task.count)
        return listing

    def _note_pairs(self, count: int, orbits: list[plain.Orbit]) -> None:
        """Say so if short arcs under two names fit one orbit, as an observer's nights often do."""
        for pair in pairs_of_one_object(orbits, self._grouped.rows_of, self._options):
            chosen = ""
            if count > len(pair):
                chosen = "".join(f" `objects` {shlex.quote(name)}" for name in pair)
            self.notes.advice(
                f"{' and '.join(pair)} fit one orbit; to take them as one object, add `merge`{chosen}"
            )

    def _items(self, result: Fitted) -> Iterator[Orbit | Failure]:
        return (for_user(one, result.working) for one in result.results)

    def _only(self) -> Orbit:
        """The orbit of the one object that could be read."""
        names = self._grouped.places
        if len(names) != 1:
            remedy = "; use determine_all, or read one object with objects=[...] or merge=True"
            raise InputError(f"there are {len(names)} objects{remedy if names else ''}")
        (result,) = (result for result in self._results() if result.id in names)
        if isinstance(result, Failure):
            raise NoOrbitError(result.message, result.reason)
        return result


def _fit_each(
    options: FitOptions,
    explain: bool,
    starts: dict[str, plain.Orbit],
    chunk: Arcs | list[Unread],
    _notes: Notes,
) -> Iterator[Fitted]:
    """A task's `compute`."""
    if not isinstance(chunk, Arcs):
        for unread in chunk:
            message = f"none of its rows could be used: {unread.cause}"
            yield Fitted([Failure(unread.name, message, Reason.NO_USABLE_ROWS, 0, options.method)])
        return
    for name, arc in arcs_to_fit(chunk.rows, options):
        if options.method == "all":
            yield Fitted(by_every_method(name, arc, options))
        else:
            working = Working() if explain else None
            yield Fitted([determine_one(name, arc, options, working, starts.get(name))], working)


def _failed_fit(options: FitOptions, one: Arcs | list[Unread], fault: Fault) -> Fitted:
    """A task's `on_fault`."""
    name = one.rows.name[0] if isinstance(one, Arcs) else one[0].name
    count = len(one.rows) if isinstance(one, Arcs) else 0
    return Fitted([Failure(name, fault.message, fault.reason, count, options.method)])


def made_up_fits(options: FitOptions) -> list[Fitted]:
    """A task's `warm_up`, for any work that fits orbits."""
    warm_up.compile_fit()
    rows = warm_up.made_up_observations()
    _, codes = factorize(rows.name)
    work = Work(
        functools.partial(_fit_each, options, False, {}, _notes=Notes()),
        functools.partial(_failed_fit, options),
    )
    return list(work.results(Arcs.sorted_by(rows, codes)))


def fitting_seconds(objects: int, rows: int) -> float:
    """A rough guess at one core's time for so many fits."""
    return 2e-3 * objects + 2e-4 * rows


def seconds_allowed(options: FitOptions) -> float:
    """The time for one object after which its worker counts as hung."""
    fits = len(METHODS) + 1 if options.method == "all" else 1
    return 3 * fits * options.time_limit + GRACE_SECONDS
