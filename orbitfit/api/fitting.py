"""Orbits from observations."""

from collections.abc import Iterator
from typing import Unpack

from orbitfit.api.files import ObservationsLike, OrbitsLike, observations_of, orbits_of, sealed
from orbitfit.api.keywords import FitKeywords, fit_options, spelled_out
from orbitfit.api.notices import notify
from orbitfit.batch.determine import determine_many
from orbitfit.batch.starts import Starts
from orbitfit.errors import InputError, NoOrbitError
from orbitfit.fit.options import FitOptions
from orbitfit.formats.astrometry.log import ReadLog
from orbitfit.measure.exclusions import idle_choices
from orbitfit.observations import Observations
from orbitfit.orbit import Failure, Orbit


@spelled_out(FitKeywords)
def determine(
    observations: ObservationsLike,
    *,
    start_orbit: "OrbitsLike | None" = None,
    jobs: int | None = 1,
    **keywords: Unpack[FitKeywords],
) -> Orbit:
    """One object's orbit; NoOrbitError if it has none. Look at its `status`: a "weak" orbit is one of many that fit.

    The observations may be anything that `read_observations` takes, with its keywords. The others are:

    method, refine, model   "auto", or a classical method such as "gauss"; how to improve its orbit; under which forces
    center                  what the object is tried about first
    pick                    the observations for a named method, counted from 1 in time order
    exclude                 those to leave out: such numbers, or stations and dates as the command takes them
    distance, parabolic     Väisälä's assumed distance, in au; hold e = 1
    epoch                   of the result, in TDB unless it has a scale of its own
    sigma                   every row's error in arcseconds, or a dict of them by station, with "*" for the rest
    night_error             the offset that one station's night shares, in arcseconds; 0 makes the rows independent
    reject, light_time      False keeps outliers in the fit; False takes the positions as geometric
    nongrav, nongrav_law    terms to solve for, such as "A1,A2,DT", or "none"; by default, those the data call for
    samples                 how many orbits stand for a weak arc; with a named method, for its Monte Carlo errors
    time_limit              seconds of processor time
    start_orbit             a known orbit to start from
    """
    options, rows = fit_options(keywords), observations_of(observations, keywords)
    if options.method == "all":
        raise InputError("there is a result for each method; use determine_all")
    if (count := len(set(rows.name))) != 1:
        remedy = "; use determine_all, or read one object with objects=[...] or merge=True"
        raise InputError(f"there are {count} objects" + remedy * bool(count))
    (result,) = _results(rows, options, start_orbit, jobs, None)
    if isinstance(result, Failure):
        raise NoOrbitError(result.message, result.reason)
    return result


@spelled_out(FitKeywords)
def determine_all(
    observations: ObservationsLike,
    *,
    start_orbit: "OrbitsLike | None" = None,
    jobs: int | None = 1,
    **keywords: Unpack[FitKeywords],
) -> Iterator[Orbit | Failure]:
    """Each object's result, in input order. The keywords are those of `determine`; `method="all"` tries every method.

    Several starting orbits are matched to the objects by id. `jobs=None` uses as many processes as the work repays.
    """
    options, log = fit_options(keywords), ReadLog()
    return _results(observations_of(observations, keywords, log), options, start_orbit, jobs, log)


def _results(
    rows: Observations,
    options: FitOptions,
    start: "OrbitsLike | None",
    jobs: int | None,
    log: ReadLog | None,
) -> Iterator[Orbit | Failure]:
    for notice in idle_choices(lambda: [rows], options.sigma, options.exclude):
        notify(notice)
    starts = (
        Starts()
        if start is None
        else Starts.among(orbits_of(start), set(rows.name), options, notify)
    )
    return map(sealed, determine_many(rows, options, jobs, starts, log))
