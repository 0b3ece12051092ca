"""Observations against a catalogue, and against one another."""

import os
from typing import TYPE_CHECKING, Any, Unpack

from orbitfit.api.files import ObservationsLike, OrbitsLike, iter_orbits, observations_of
from orbitfit.api.keywords import ReadKeywords, spelled_out
from orbitfit.api.notices import notify
from orbitfit.api.predicting import ephemeris_table
from orbitfit.api.times import Moments
from orbitfit.api.timetable import grid_of
from orbitfit.api.values import Amount, SigmaLike, SiteLike, in_unit, sigma_of, site_of
from orbitfit.batch.identify import records_of
from orbitfit.batch.known import KnownSky
from orbitfit.batch.link import link_many
from orbitfit.batch.predict import EphemerisTask
from orbitfit.batch.runner import Workers
from orbitfit.notes import Notes
from orbitfit.orbit import Orbit
from orbitfit.survey.detections import usable
from orbitfit.survey.field import SkyField, objects_in
from orbitfit.survey.identify import identify_all
from orbitfit.survey.link import MAX_CHANCE

if TYPE_CHECKING:
    from astropy.table import QTable


@spelled_out(ReadKeywords)
def identify(
    catalogue: OrbitsLike,
    observations: ObservationsLike,
    *,
    sigma: "SigmaLike | None" = None,
    jobs: int | None = 1,
    **keywords: Unpack[ReadKeywords],
) -> list[dict[str, Any]]:
    """The command's record for each named tracklet, and for each row that names no object. `to_table` takes them.

    A record's `matches` are the catalogue's objects that it may be, best first. `sigma` is every row's error, in
    arcseconds. A large catalogue that is given by its file's name is read once, and kept in the cache.
    """
    error, rows = (
        sigma_of(sigma),
        usable(observations_of(observations, keywords, detections=True), _notes()),
    )
    sky = _known_sky(catalogue)
    results = identify_all(sky.known, rows, sky.window_for, error)
    return [record for record, _ in records_of(results, rows, error, Workers(jobs))]


def objects_in_field(
    catalogue: OrbitsLike,
    ra: Amount,
    dec: Amount,
    radius: Amount,
    times: Moments = "now",
    site: "SiteLike | None" = None,
) -> "QTable":
    """The ephemeris rows of the catalogue's objects that are within a circle. Plain numbers are degrees."""
    field = SkyField(*map(in_unit, (ra, dec, radius), ["deg"] * 3, SkyField._fields))
    field.check()
    grid = grid_of(times, None, None, None, None if site is None else site_of(site))
    schedule, sky = grid.schedule(None), _known_sky(catalogue)
    return ephemeris_table(
        EphemerisTask("table", None), list(objects_in(sky.known, field, schedule, sky.window_for))
    )


@spelled_out(ReadKeywords)
def link(
    observations: ObservationsLike,
    *,
    max_chance: float = MAX_CHANCE,
    sigma: "SigmaLike | None" = None,
    jobs: int | None = 1,
    **keywords: Unpack[ReadKeywords],
) -> list[Orbit]:
    """The orbit of each object that is found among the detections or tracklets of three or more nights.

    Its `extra` has `detections`, `tracklets`, and the `chance` that it is a coincidence, which is at most `max_chance`.
    """
    error, rows = (
        sigma_of(sigma),
        usable(observations_of(observations, keywords, detections=True), _notes()),
    )
    return [
        orbit.read_only()
        for orbit in link_many(rows, max_chance=max_chance, sigma=error, jobs=jobs)
    ]


def _notes() -> Notes:
    return Notes(lambda note: notify(str(note)))


def _known_sky(catalogue: OrbitsLike) -> KnownSky:
    if isinstance(catalogue, str | os.PathLike):
        return KnownSky.read(os.fspath(catalogue), notify)
    return KnownSky.of(iter_orbits(catalogue), notify)
