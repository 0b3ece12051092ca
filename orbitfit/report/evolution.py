"""An orbit's evolution, as tables for the terminal."""

from collections.abc import Iterator

import numpy as np
from rich.console import RenderableType
from rich.table import Table

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, DAY_S, KM_PER_S
from orbitfit.predict.evolution import ELEMENTS, RATES, Evolution
from orbitfit.report import text

_INTEGRATIONS = {
    "cartesian": "Cartesian integration",
    "gauss": "Gauss's equations",
    "lagrange": "Lagrange's equations",
}


def evolution_report(result: Evolution, only_approaches: bool = False) -> Iterator[RenderableType]:
    axes = "heliocentric ecliptic" if result.center == "sun" else "geocentric equatorial"
    yield text.plain(result.id, "bold")
    if not only_approaches:
        yield text.plain(f"Osculating elements, {axes} J2000, by {_INTEGRATIONS[result.equations]}")
        yield from ("", element_table(result))
        if result.departure is not None:
            yield text.plain(
                f"At most {result.departure * AU_KM:.2g} km from the Cartesian integration.", "dim"
            )
    if result.rates:
        yield from _rate_tables(result, result.rates)
    yield from (
        ("", "Close approaches", approach_table(result))
        if result.approaches
        else ("", "No close approaches.")
    )
    if any(approach.probability is not None for approach in result.approaches):
        legend = "A range holds 95% of the orbits that the data allow; the chance is that of a pass near enough to list."
        if not all(approach.nominal for approach in result.approaches):
            legend += " *: only some of them make this pass, and the row describes those."
        yield text.plain(legend + " For the chance of impact, use `orbitfit risk`.", "dim")


def _dates(result: Evolution) -> list[str]:
    close = len(result.mjd_tdb) < 2 or np.abs(np.diff(result.mjd_tdb)).min() < 1 / 24 - 1e-6
    characters = 10 if (result.mjd_tdb % 1 == 0).all() else 19 if close else 16
    return [text.date_time(mjd, characters) for mjd in result.mjd_tdb]


def element_table(result: Evolution) -> Table:
    scale, unit, decimals = (1.0, "au", 6) if result.center == "sun" else (AU_KM, "km", 2)
    table = text.columns("date (TDB)", f"a ({unit})", "e", "i", "node", "peri", "M", f"q ({unit})")
    shown = (
        {"a": (scale, decimals), "e": (1, 6)}
        | dict.fromkeys(ELEMENTS[2:6], (1, 4))
        | {"q": (scale, decimals)}
    )
    for row, date in enumerate(_dates(result)):
        table.add_row(
            date, *(text.fixed(result.elements[name][row] * f, d) for name, (f, d) in shown.items())
        )
    return table


def approach_table(result: Evolution) -> Table:
    """To fit 80 columns, the distance in au makes way for the ranges."""
    drawn = any(approach.probability is not None for approach in result.approaches)
    lengths = ("km", "range or ± (km)", "chance") if drawn else ("au", "km", "± km")
    table = text.columns("body", "date (TDB)", "± time", *lengths, "km/s", "", left=2)
    for approach in result.approaches:
        km = f"{approach.distance * AU_KM:,.0f}"
        sigma = text.significant(approach.sigma_distance and approach.sigma_distance * AU_KM, 2)
        cells = f"{approach.distance:.6f}", km, sigma
        if drawn:
            ends = (text.kilometers(distance * AU_KM) for distance in approach.distance_range or ())
            chance = "" if approach.probability is None else text.percent(approach.probability)
            cells = (
                km,
                "–".join(ends) or (sigma and f"± {sigma}"),
                chance.replace("over ", ">").replace("under ", "<"),
            )
        table.add_row(
            approach.body.title() + "*" * (not approach.nominal),
            text.date_time(approach.mjd_tdb, 16 if drawn else 19),
            _interval(approach.sigma_time),
            *cells,
            f"{approach.speed / KM_PER_S:.{1 if drawn else 3}f}",
            "impact" * approach.impact,
        )
    return table


def _interval(days: float | None) -> str:
    if days is None:
        return ""
    return f"{text.significant(days * DAY_S, 2)} s" if days * DAY_S < 100 else text.duration(days)


def _rate_tables(result: Evolution, rates: dict[str, Floats]) -> Iterator[RenderableType]:
    force, length, units = (1.0, 1.0, "au/day², and the rates in au")
    if result.center == "earth":
        force, length, units = AU_KM / DAY_S**2, AU_KM, "km/s², and the rates in km"
    yield from ("", f"Each force's parts in {units} or degrees a day")
    scales = np.array([force] * 3 + [length] + [1] * 5)
    for row, date in enumerate(_dates(result)):
        table = text.columns(date, *RATES[:3], *(f"d{name}/dt" for name in ELEMENTS[:6]))
        for name, values in rates.items():
            table.add_row(
                name,
                *("" if np.isnan(value) else f"{value:z.2e}" for value in values[row] * scales),
            )
        yield from ("", table)
