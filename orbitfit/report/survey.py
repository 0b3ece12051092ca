"""The reports of a survey's work: linked objects, identified tracklets, and a field's objects."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from rich.console import RenderableType
from rich.table import Table

from orbitfit.constants import ARCSEC
from orbitfit.dynamics.frames import unit_vectors
from orbitfit.notes import counted, printable
from orbitfit.predict.ephemeris import Schedule
from orbitfit.predict.ephemeris_result import Ephemeris
from orbitfit.report import text
from orbitfit.report.brief import Summary
from orbitfit.report.terminal import new_table, plain
from orbitfit.survey.field import SkyField
from orbitfit.survey.identify import Identification
from orbitfit.survey.link import Link

_FEWEST_FALSE_LINKS_MENTIONED = 0.05  # the number to be expected among all the links


# Links


def links_table(links: Sequence[tuple[Summary, Link]]) -> Table:
    """A row for each linked object: its orbit, and the probability that the link is false."""
    table = new_table(
        "id", "status", "class", "q (au)", "e", "i", "days", "used", 'RMS"', "chance", left=3
    )
    for summary, link in links:
        orbit_class = f"{summary.orbit_class}"
        if summary.probability:
            orbit_class += f" {min(summary.probability, 0.99):.0%}"
        table.add_row(
            printable(summary.id),
            summary.status,
            orbit_class,
            text.fixed(summary.q, 2),
            text.fixed(summary.e, 2),
            text.fixed(summary.i, 1),
            text.fixed(summary.arc_days, 0),
            f"{summary.n_used}/{summary.n_obs}",
            text.fixed(summary.rms, 2),
            "<1e-06"
            if link.false_link_probability < 1e-6
            else f"{link.false_link_probability:.0e}",
        )
    return table


def link_totals(links: Sequence[Link], detections: int, unconfirmed: int) -> str:
    """The line under that table. `unconfirmed` counts the links that the full fit refused."""
    linked = sum(len(link.rows) for link in links)
    line = f"{counted(len(links), 'object')}, with {linked:,} of {detections:,} detections."
    expected_false = sum(link.false_link_probability for link in links)
    if expected_false >= _FEWEST_FALSE_LINKS_MENTIONED:
        line += f" Expect about {text.significant(expected_false, 1)} to hold a coincidence."
    if unconfirmed:
        line += f" The full fit refused {counted(unconfirmed, 'other link')}."
    return line


# Identifications


def identification_report(
    results: Sequence[Identification], near_earth: Sequence[float | None]
) -> list[RenderableType]:
    """The known objects that match each tracklet.

    `near_earth` has, for each tracklet without a match, the probability that it is near-Earth.
    """
    table = new_table(
        "id", "match", "probability", "off by", '"/min', "V seen", "V due", "near-Earth", left=2
    )
    for result, probability in zip(results, near_earth, strict=True):
        for cells in _identification_rows(result, probability):
            table.add_row(*cells)

    matched = sum(1 for result in results if result.matches)
    totals = f"{matched:,} of {len(results):,} matched."
    likely = sum(1 for probability in near_earth if (probability or 0) > 0.5)
    if likely:
        totals += f" Of the rest, {likely:,} may well be near-Earth."
    return [table, "", totals]


def _identification_rows(result: Identification, near_earth: float | None) -> Iterator[list[str]]:
    """A tracklet's matches, or else "none" and then its possible matches, each with a "?".

    Only the first row has the tracklet's name and its observed magnitude.
    """
    name = printable(result.id)
    observed_magnitude = text.fixed(result.magnitude, 1)
    if not result.matches:
        probability = "" if near_earth is None else text.percent(near_earth)
        yield [name, "none", "", "", "", observed_magnitude, "", probability]
    for index, match in enumerate(result.matches or result.possible):
        is_first_row = index == 0 and bool(result.matches)
        yield [
            name if is_first_row else "",
            printable(match.id if result.matches else f"{match.id}?"),
            text.percent(match.probability),
            text.angle(match.separation),
            text.fixed(match.motion_difference, 3),
            observed_magnitude if is_first_row else "",
            text.fixed(match.magnitude, 1),
            "",
        ]


# A field


class _FieldRow(NamedTuple):
    """One object at one time. Rows sort by time, and then outwards from the field's centre."""

    mjd_utc: float
    offset: float  # arcseconds
    cells: list[str]


def field_report(
    field: SkyField, schedule: Schedule, tracks: Sequence[Ephemeris]
) -> list[RenderableType]:
    """The objects that are in a field of view, at each of the schedule's times."""
    has_several_times = len(schedule) > 1
    first_time = text.date_time(schedule.mjd_utc[0])
    when = f"at {len(schedule):,} times" if has_several_times else f"at {first_time} UTC"
    objects = counted(len(tracks), "object")
    site = text.site_name(schedule.site[0])
    totals = plain(f"{objects} within {field.radius:g}° {when}, from {site}.")
    if not tracks:
        return [totals]

    headers = ["id", "RA", "Dec", "offset", "mag", '"/min', "PA", "r95"]
    table = new_table("UTC", *headers, left=4) if has_several_times else new_table(*headers, left=3)
    for row in sorted(row for track in tracks for row in _field_rows(field, track)):
        if has_several_times:
            table.add_row(text.date_time(row.mjd_utc, text.TO_MINUTE), *row.cells)
        else:
            table.add_row(*row.cells)
    return [table, "", totals]


def _field_rows(field: SkyField, track: Ephemeris) -> Iterator[_FieldRow]:
    values = track.columns
    directions = unit_vectors(np.radians(values["ra"]), np.radians(values["dec"]))
    offsets = field.offsets(directions) / ARCSEC
    for row, mjd in enumerate(track.mjd_utc.tolist()):
        cells = [
            printable(track.id),
            text.right_ascension(values["ra"][row]),
            text.declination(values["dec"][row]),
            text.angle(offsets[row]),
            text.fixed(values["magnitude"][row], 1),
            text.fixed(values["motion"][row], 2),
            text.fixed(values["motion_pa"][row], 0),
            text.angle(values["r95"][row]),
        ]
        yield _FieldRow(mjd, offsets[row], cells)
