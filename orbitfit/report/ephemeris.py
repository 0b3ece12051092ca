"""The report of an ephemeris: positions, samples, points of a search curve, or state vectors."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from rich.console import RenderableType
from rich.table import Table

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, KM_PER_S
from orbitfit.dynamics.element_sets import ELEMENT_SETS
from orbitfit.notes import printable
from orbitfit.predict.ephemeris_result import Ephemeris
from orbitfit.report import text
from orbitfit.report.terminal import new_table, plain, table_of_columns

_WHOLE_MINUTE_TOLERANCE = 1e-4  # minutes: far above the rounding of an MJD


class _Quantity(NamedTuple):
    """One column of the table of positions."""

    header: str
    cells: list[str]
    meaning: str = ""  # for the legend


def ephemeris_report(ephemeris: Ephemeris) -> Iterator[RenderableType]:
    """A title, the table of whatever the ephemeris lists, and its legend."""
    if ephemeris.listing == "vectors" and len(ephemeris):
        yield from _vector_report(ephemeris)
        return

    sites = set(ephemeris.site)
    place = f" from {text.site_name(ephemeris.site[0])}" if len(sites) == 1 else ""
    yield plain(ephemeris.id, "bold") + plain(f"  astrometric J2000{place}")
    if not len(ephemeris):
        yield plain("None of the times asked for is left.")
    elif ephemeris.listing == "curve":
        yield _curve_table(ephemeris)
        yield plain("Points to search along; 95% lies within ±2 sigma.", "dim")
    elif ephemeris.listing == "samples":
        yield _sample_table(ephemeris)
    else:
        yield from _position_report(ephemeris, with_sites=len(sites) > 1)


def _times(ephemeris: Ephemeris) -> list[str]:
    """The times of the rows, without seconds if none needs them."""
    minutes = ephemeris.mjd_utc * 1440
    are_whole = np.abs(minutes - np.rint(minutes)).max() < _WHOLE_MINUTE_TOLERANCE
    precision = text.TO_MINUTE if are_whole else text.TO_SECOND
    return [text.date_time(mjd, precision) for mjd in ephemeris.mjd_utc]


def _time_and_site(ephemeris: Ephemeris, with_sites: bool) -> dict[str, list[str]]:
    """The columns that say when and where each row is for."""
    columns = {"UTC": _times(ephemeris)}
    if with_sites:
        columns["site"] = [printable(site) for site in ephemeris.site]
    return columns


# Positions


def _position_report(ephemeris: Ephemeris, with_sites: bool) -> Iterator[RenderableType]:
    quantities = [quantity for quantity in _quantities(ephemeris) if any(quantity.cells)]
    labels = _time_and_site(ephemeris, with_sites)
    numbers = {quantity.header: quantity.cells for quantity in quantities}
    yield table_of_columns(labels | numbers, left=len(labels) + 2)  # RA and Dec align as text
    meanings = [f"{header}: {meaning}" for header, _, meaning in quantities if meaning]
    for line in text.wrapped_list(meanings, separator=";"):
        yield plain(line, "dim")

    if "delay" in ephemeris.columns:
        yield ""
        yield _radar_table(ephemeris, with_sites)
        legend = "Round trips to the centre of mass, dated at reception. Errors are 1 sigma."
        yield plain(legend, "dim")
    if ephemeris.is_family:
        yield ""
        yield plain("Search line: the nearest and the farthest orbit of the family")
        yield _search_line_table(ephemeris)


def _quantities(ephemeris: Ephemeris) -> list[_Quantity]:
    """The columns in order.

    A narrow terminal shows them in sections, so what is needed to find the object comes first.
    """
    values = ephemeris.columns
    unit = text.LENGTH_UNITS[ephemeris.center]
    deltas = [text.significant(x, 3 if x < 1 else 4) for x in unit.per_au * values["delta"]]
    radii = [text.length(r, unit, digits=4) for r in values["r"]]

    position = [
        _Quantity("RA", [text.right_ascension(ra) for ra in values["ra"]]),
        _Quantity("Dec", [text.declination(dec) for dec in values["dec"]]),
    ]
    geometry = [
        _Quantity("delta", deltas, f"{unit.name} from the observer"),
        _Quantity("r", radii, f"{unit.name} from the {ephemeris.center.title()}"),
        _Quantity("elo", _fixed(values["elongation"], 0), "degrees from the Sun"),
    ]
    appearance = [
        _Quantity("mag", _fixed(values["magnitude"], 1), "V magnitude"),
        _Quantity('"/min', _rates(values["motion"], sign=""), "motion"),
        _Quantity("PA", _fixed(values["motion_pa"], 0), "its direction from north through east"),
    ]
    r95 = [text.angle(radius) for radius in values["r95"]]
    uncertainty = [_Quantity("r95", r95, "radius holding 95% of the probability")]
    is_on_ground = np.isfinite(values["altitude"]).any()
    if not is_on_ground:
        return position + geometry + appearance + uncertainty

    local_sky = [
        _Quantity("alt", _fixed(values["altitude"], 0), "altitude"),
        _Quantity("az", _fixed(values["azimuth"], 0), "azimuth from north through east"),
        _Quantity("Moon", _fixed(values["moon_distance"], 0), "degrees from the Moon"),
        _Quantity("lit", [f"{lit:.0%}" for lit in values["moon_phase"]], "the Moon's phase"),
    ]
    details = [
        _Quantity("RA rate", _rates(values["ra_rate"]), '"/min on the sky (with cos Dec)'),
        _Quantity("Dec rate", _rates(values["dec_rate"]), '"/min'),
        _Quantity("Sun alt", _fixed(values["sun_altitude"], 0)),
        _Quantity("Moon alt", _fixed(values["moon_altitude"], 0)),
    ]
    return position + appearance + local_sky + uncertainty + geometry + details


def _fixed(values: Floats, decimals: int) -> list[str]:
    return [text.fixed(value, decimals) for value in values]


def _rates(values: Floats, sign: str = "+") -> list[str]:
    return [text.fixed(rate, 2 if abs(rate) < 100 else 0, sign) for rate in values]


def _radar_table(ephemeris: Ephemeris, with_sites: bool) -> Table:
    labels = _time_and_site(ephemeris, with_sites)
    values = ephemeris.columns
    table = new_table(*labels, "  delay (µs)", "  ±", "  Doppler (Hz)", "  ±", left=len(labels))
    for row in range(len(ephemeris)):
        table.add_row(
            *(cells[row] for cells in labels.values()),
            "  " + text.fixed(values["delay"][row], 2),
            "  " + text.significant(values["sigma_delay"][row], 2),
            "  " + text.fixed(values["doppler"][row], 3, "+"),
            "  " + text.significant(values["sigma_doppler"][row], 2),
        )
    return table


def _search_line_table(ephemeris: Ephemeris) -> Table:
    """The two ends of the line on which the members of a Väisälä family lie."""
    table = new_table("UTC", "near RA", "near Dec", "  far RA", "far Dec", left=5)
    for time, row in zip(_times(ephemeris), ephemeris.records(), strict=True):
        if row["near_ra"] is not None:
            table.add_row(
                time,
                text.right_ascension(row["near_ra"]),
                text.declination(row["near_dec"]),
                "  " + text.right_ascension(row["far_ra"]),
                text.declination(row["far_dec"]),
            )
    return table


# The other listings


def _curve_table(ephemeris: Ephemeris) -> Table:
    table = new_table("UTC", "site", "  sigmas", "  RA", "Dec", left=2)
    for row in ephemeris.records():
        table.add_row(
            _to_second(row["time"]),
            plain(row["site"]),
            f"{row['sigmas']:+z.2f}",
            "  " + text.right_ascension(row["ra"]),
            text.declination(row["dec"]),
        )
    return table


def _sample_table(ephemeris: Ephemeris) -> Table:
    table = new_table("UTC", "sample", "  weight", "  distance", "  RA", "Dec")
    for row in ephemeris.records():
        table.add_row(
            _to_second(row["time"]),
            str(row["sample"]),
            f"{row['weight']:.4f}",
            text.significant(row["distance"], 4),
            "  " + text.right_ascension(row["ra"]),
            text.declination(row["dec"]),
        )
    return table


def _to_second(iso_time: str) -> str:
    return iso_time[: text.TO_SECOND].replace("T", " ")


def _vector_report(ephemeris: Ephemeris) -> Iterator[RenderableType]:
    about_sun = ephemeris.center == "sun"
    units = "au and au/day" if about_sun else "km and km/s"
    yield plain(ephemeris.id, "bold") + plain(f"  {text.FRAMES[ephemeris.center]}, {units}")

    def cells(key: str, factor: float, decimals: int) -> list[str]:
        return ["  " + text.fixed(factor * x, decimals, "+") for x in ephemeris.columns[key]]

    state_keys = ELEMENT_SETS["cartesian"].keys
    columns = {"UTC": _times(ephemeris)}
    for key in state_keys[:3]:
        columns[key] = cells(key, 1.0, 11) if about_sun else cells(key, AU_KM, 4)
    for key in state_keys[3:]:
        columns[key] = cells(key, 1.0, 13) if about_sun else cells(key, 1 / KM_PER_S, 8)
    yield table_of_columns(columns)
