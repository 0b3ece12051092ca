"""Tables of links, of identifications and of a field's objects."""

from collections.abc import Sequence

import numpy as np
from rich.console import RenderableType
from rich.table import Table

from orbitfit.constants import ARCSEC
from orbitfit.dynamics.frames import unit_vectors
from orbitfit.predict.ephemeris import Schedule
from orbitfit.predict.ephemeris_result import Ephemeris
from orbitfit.report import text
from orbitfit.report.brief import Summary
from orbitfit.survey.field import SkyField
from orbitfit.survey.identify import Identification
from orbitfit.survey.link import Link


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def links_table(links: Sequence[tuple[Summary, Link]]) -> Table:
    table = text.columns(
        "id", "status", "class", "q (au)", "e", "i", "days", "used", 'RMS"', "chance", left=3
    )
    for summary, link in links:
        share = f" {min(summary.probability, 0.99):.0%}" if summary.probability else ""
        table.add_row(
            summary.id,
            summary.status,
            f"{summary.orbit_class}{share}",
            *map(text.fixed, (summary.q, summary.e, summary.i, summary.arc_days), (2, 2, 1, 0)),
            f"{summary.n_used}/{summary.n_obs}",
            text.fixed(summary.rms, 2),
            "<1e-06" if link.chance < 1e-6 else f"{link.chance:.0e}",
        )
    return table


def link_totals(links: Sequence[Link], detections: int, unconfirmed: int) -> str:
    linked = sum(len(link.rows) for link in links)
    line = f"{_counted(len(links), 'object')}, with {linked:,} of {detections:,} detections."
    if (expected := sum(link.chance for link in links)) >= 0.05:
        line += f" Expect about {text.significant(expected, 1)} to hold a coincidence."
    return line + f" The full fit refused {_counted(unconfirmed, 'other link')}." * bool(
        unconfirmed
    )


def identification_report(
    results: Sequence[Identification], near_earth: Sequence[float | None]
) -> list[RenderableType]:
    table = text.columns(
        "id", "match", "probability", "off by", '"/min', "V seen", "V due", "near-Earth", left=2
    )
    for result, share in zip(results, near_earth, strict=True):
        name, seen = text.plain(result.id).plain, text.fixed(result.magnitude, 1)
        if not result.matches:
            table.add_row(
                name, "none", "", "", "", seen, "", "" if share is None else text.percent(share)
            )
        for place, match in enumerate(result.matches or result.possible, not result.matches):
            table.add_row(
                "" if place else name,
                text.plain(match.id).plain + "?" * (not result.matches),
                text.percent(match.probability),
                text.angle(match.separation),
                text.fixed(match.motion_difference, 3),
                "" if place else seen,
                text.fixed(match.magnitude, 1),
                "",
            )
    matched, likely = (
        sum(bool(result.matches) for result in results),
        sum((share or 0) > 0.5 for share in near_earth),
    )
    totals = (
        f"{matched:,} of {len(results):,} matched."
        + f" Of the rest, {likely:,} may well be near-Earth." * bool(likely)
    )
    return [table, "", totals]


def field_report(
    field: SkyField, schedule: Schedule, tracks: Sequence[Ephemeris]
) -> list[RenderableType]:
    """By time, and then outwards from the centre."""
    several, rows = len(schedule) > 1, []
    for track in tracks:
        values = track.columns
        offsets = (
            field.offsets(unit_vectors(np.radians(values["ra"]), np.radians(values["dec"])))
            / ARCSEC
        )
        for row, mjd in enumerate(track.mjd_utc.tolist()):
            cells = [
                *[text.date_time(mjd, 16)] * several,
                text.plain(track.id).plain,
                text.right_ascension(values["ra"][row]),
                text.declination(values["dec"][row]),
                text.angle(offsets[row]),
                text.fixed(values["magnitude"][row], 1),
                text.fixed(values["motion"][row], 2),
                text.fixed(values["motion_pa"][row], 0),
                text.angle(values["r95"][row]),
            ]
            rows.append((mjd, offsets[row], cells))
    table = text.columns(
        *["UTC"] * several,
        "id",
        "RA",
        "Dec",
        "offset",
        "mag",
        '"/min',
        "PA",
        "r95",
        left=3 + several,
    )
    for _, _, cells in sorted(rows):
        table.add_row(*cells)
    when = (
        f"at {len(schedule):,} times"
        if several
        else f"at {text.date_time(schedule.mjd_utc[0])} UTC"
    )
    place = "the geocentre" if schedule.site[0] == "500" else schedule.site[0]
    totals = text.plain(
        f"{_counted(len(tracks), 'object')} within {field.radius:g}° {when}, from {place}."
    )
    return [table, "", totals] if tracks else [totals]
