"""An ephemeris, as tables for the terminal."""

from collections.abc import Iterable, Iterator

import numpy as np
from rich.console import RenderableType
from rich.table import Table

from orbitfit.constants import AU_KM, KM_PER_S
from orbitfit.predict.ephemeris_result import RADAR_NUMBERS, Ephemeris
from orbitfit.report import text


def ephemeris_report(ephemeris: Ephemeris) -> Iterator[RenderableType]:
    if ephemeris.listing == "vectors" and len(ephemeris):
        yield from _vector_report(ephemeris)
        return
    sites = list(dict.fromkeys(ephemeris.site))
    place = (
        ""
        if len(sites) != 1
        else " from the geocentre"
        if sites == ["500"]
        else f" from {sites[0]}"
    )
    yield text.plain(ephemeris.id, "bold") + text.plain(f"  astrometric J2000{place}")
    if not len(ephemeris):
        yield text.plain("None of the times asked for is left.")
    elif ephemeris.listing == "curve":
        yield from (
            _curve_table(ephemeris),
            text.plain("Points to search along; 95% lies within ±2 sigma.", "dim"),
        )
    elif ephemeris.listing == "samples":
        yield _sample_table(ephemeris)
    else:
        yield from _position_table(ephemeris, len(sites) > 1)
        if "delay" in ephemeris.columns:
            yield from ("", *_radar_table(ephemeris, len(sites) > 1))
        if ephemeris.is_family:
            yield from (
                "",
                text.plain("Search line: the nearest and the farthest orbit of the family"),
                _line_table(ephemeris),
            )


def _times(ephemeris: Ephemeris) -> list[str]:
    minutes = ephemeris.mjd_utc * 1440
    characters = 16 if np.abs(minutes - np.rint(minutes)).max() < 1e-4 else 19
    return [text.date_time(mjd, characters) for mjd in ephemeris.mjd_utc]


def _position_table(ephemeris: Ephemeris, with_sites: bool) -> Iterator[RenderableType]:
    """A narrow terminal shows it in sections, so what is needed to find the object comes first."""
    columns, on_ground = ephemeris.columns, bool(np.isfinite(ephemeris.columns["altitude"]).any())
    scale, unit = (1.0, "au") if ephemeris.center == "sun" else (AU_KM, "km")

    def whole(key: str) -> Iterator[str]:
        return (text.fixed(value, 0) for value in columns[key])

    def rates(key: str, sign: str = "+") -> Iterator[str]:
        return (text.fixed(value, 2 if abs(value) < 100 else 0, sign) for value in columns[key])

    deltas = (text.significant(value, 3 if value < 1 else 4) for value in scale * columns["delta"])
    cells: dict[str, tuple[Iterable[str], str]] = {
        "RA": (map(text.right_ascension, columns["ra"]), ""),
        "Dec": (map(text.declination, columns["dec"]), ""),
        "delta": (deltas, f"{unit} from the observer"),
        "r": (
            (text.significant(value, 4) for value in scale * columns["r"]),
            f"{unit} from the {ephemeris.center.title()}",
        ),
        "elo": (whole("elongation"), "degrees from the Sun"),
        "mag": ((text.fixed(value, 1) for value in columns["magnitude"]), "V magnitude"),
        '"/min': (rates("motion", ""), "motion"),
        "PA": (whole("motion_pa"), "its direction from north through east"),
        "r95": (map(text.angle, columns["r95"]), "radius holding 95% of the probability"),
    }
    if on_ground:
        later = {header: cells.pop(header) for header in ("r95", "delta", "r", "elo")}
        cells |= {
            "alt": (whole("altitude"), "altitude"),
            "az": (whole("azimuth"), "azimuth from north through east"),
            "Moon": (whole("moon_distance"), "degrees from the Moon"),
            "lit": ((f"{share:.0%}" for share in columns["moon_phase"]), "the Moon's phase"),
            **later,
            "RA rate": (rates("ra_rate"), '"/min on the sky (with cos Dec)'),
            "Dec rate": (rates("dec_rate"), '"/min'),
            "Sun alt": (whole("sun_altitude"), ""),
            "Moon alt": (whole("moon_altitude"), ""),
        }
    filled = {
        header: values for header, (column, _) in cells.items() if any(values := list(column))
    }
    table = text.columns("UTC", *["site"] * with_sites, *filled, left=3 + with_sites)
    for time, site, *row in zip(_times(ephemeris), ephemeris.site, *filled.values(), strict=True):
        table.add_row(time, *[text.plain(site)] * with_sites, *row)
    yield table
    meanings = (f"{header}: {cells[header][1]}" for header in filled if cells[header][1])
    yield from (text.plain(line, "dim") for line in text.listed(meanings, ";"))


def _vector_report(states: Ephemeris) -> Iterator[RenderableType]:
    about_sun = states.center == "sun"
    axes = (
        "heliocentric ecliptic J2000, au and au/day"
        if about_sun
        else "geocentric equatorial J2000, km and km/s"
    )
    yield text.plain(states.id, "bold") + text.plain(f"  {axes}")
    keys = list(states.columns)[1:]
    scales, decimals = ((1.0, 1.0), (11, 13)) if about_sun else ((AU_KM, 1 / KM_PER_S), (4, 8))
    table = text.columns("UTC", *keys)
    for time, *state in zip(_times(states), *(states.columns[key] for key in keys), strict=True):
        table.add_row(
            time,
            *(
                "  " + text.fixed(scales[k // 3] * state[k], decimals[k // 3], "+")
                for k in range(6)
            ),
        )
    yield table


def _radar_table(ephemeris: Ephemeris, with_sites: bool) -> Iterator[RenderableType]:
    headers = "  delay (µs)", "  ±", "  Doppler (Hz)", "  ±"
    table = text.columns("UTC", *["site"] * with_sites, *headers, left=1 + with_sites)
    numbers = (ephemeris.columns[key] for key in RADAR_NUMBERS)
    for time, site, *row in zip(_times(ephemeris), ephemeris.site, *numbers, strict=True):
        delay, sigma_delay, shift, sigma_shift = row
        cells = [text.fixed(delay, 2), text.significant(sigma_delay, 2)]
        cells += [text.fixed(shift, 3, "+"), text.significant(sigma_shift, 2)]
        table.add_row(time, *[text.plain(site)] * with_sites, *("  " + cell for cell in cells))
    yield table
    yield text.plain(
        "Round trips to the centre of mass, dated at reception. Errors are 1 sigma.", "dim"
    )


def _line_table(ephemeris: Ephemeris) -> Table:
    table = text.columns("UTC", "near RA", "near Dec", "  far RA", "far Dec", left=5)
    for time, row in zip(_times(ephemeris), ephemeris.records(), strict=True):
        if row["near_ra"] is not None:
            near = text.right_ascension(row["near_ra"]), text.declination(row["near_dec"])
            table.add_row(
                time,
                *near,
                "  " + text.right_ascension(row["far_ra"]),
                text.declination(row["far_dec"]),
            )
    return table


def _curve_table(ephemeris: Ephemeris) -> Table:
    table = text.columns("UTC", "site", "  sigmas", "  RA", "Dec", left=2)
    for row in ephemeris.records():
        position = "  " + text.right_ascension(row["ra"]), text.declination(row["dec"])
        table.add_row(
            row["time"][:19].replace("T", " "),
            text.plain(row["site"]),
            f"{row['sigmas']:+z.2f}",
            *position,
        )
    return table


def _sample_table(ephemeris: Ephemeris) -> Table:
    table = text.columns("UTC", "sample", "  weight", "  distance", "  RA", "Dec")
    for row in ephemeris.records():
        position = "  " + text.right_ascension(row["ra"]), text.declination(row["dec"])
        numbers = str(row["sample"]), f"{row['weight']:.4f}", text.significant(row["distance"], 4)
        table.add_row(row["time"][:19].replace("T", " "), *numbers, *position)
    return table
