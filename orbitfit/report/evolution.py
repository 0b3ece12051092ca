"""The report of an orbit's evolution: its elements, their rates, and its close approaches."""

from collections.abc import Iterator, Sequence

import numpy as np
from rich.console import RenderableType
from rich.table import Table

from orbitfit.arrays import Floats
from orbitfit.constants import AU_KM, DAY_S, KM_PER_S
from orbitfit.predict.approaches import Approach
from orbitfit.predict.evolution import Evolution
from orbitfit.report import text
from orbitfit.report.terminal import new_table, plain, table_of_columns

_INTEGRATIONS = {
    "cartesian": "Cartesian integration",
    "gauss": "Gauss's equations",
    "lagrange": "Lagrange's equations",
}
# A force's three components, and then the rates that it gives the elements.
_FORCE_HEADERS = ("radial", "transverse", "normal")
_RATE_HEADERS = ("da/dt", "de/dt", "di/dt", "dnode/dt", "dperi/dt", "dM/dt")
_UNDER_AN_HOUR = 1 / 24 - 1e-6  # days; the margin keeps rounding from shortening an hour's step


def evolution_report(
    evolution: Evolution, only_approaches: bool = False
) -> Iterator[RenderableType]:
    """The osculating elements at each time, any rates that were asked for, and the approaches."""
    yield plain(evolution.id, "bold")
    if not only_approaches:
        frame = text.FRAMES[evolution.center]
        yield plain(f"Osculating elements, {frame}, by {_INTEGRATIONS[evolution.equations]}")
        yield ""
        yield _element_table(evolution)
        if evolution.departure is not None:
            km = evolution.departure * AU_KM
            yield plain(f"At most {km:.2g} km from the Cartesian integration.", "dim")
    if evolution.rates:
        yield from _rate_report(evolution, evolution.rates)
    yield ""
    yield from _approach_report(evolution.approaches)


def _dates(evolution: Evolution) -> list[str]:
    """The times of the rows, only as precisely as they need."""
    times = evolution.mjd_tdb
    if (times % 1 == 0).all():
        precision = text.TO_DAY
    elif len(times) < 2 or np.abs(np.diff(times)).min() < _UNDER_AN_HOUR:
        precision = text.TO_SECOND
    else:
        precision = text.TO_MINUTE
    return [text.date_time(mjd, precision) for mjd in times]


def _element_table(evolution: Evolution) -> Table:
    unit = text.LENGTH_UNITS[evolution.center]
    length_decimals = 6 if evolution.center == "sun" else 2

    def cells(name: str, decimals: int, factor: float = 1) -> list[str]:
        return [text.fixed(value * factor, decimals) for value in evolution.elements[name]]

    return table_of_columns(
        {
            "date (TDB)": _dates(evolution),
            f"a ({unit.name})": cells("a", length_decimals, unit.per_au),
            "e": cells("e", 6),
            "i": cells("i", 4),
            "node": cells("node", 4),
            "peri": cells("peri", 4),
            "M": cells("M", 4),
            f"q ({unit.name})": cells("q", length_decimals, unit.per_au),
        }
    )


def _rate_report(evolution: Evolution, rates: dict[str, Floats]) -> Iterator[RenderableType]:
    """A table for each time, with a row for each force."""
    factors = np.ones(len(_FORCE_HEADERS) + len(_RATE_HEADERS))
    units = "au/day², and the rates in au"
    if evolution.center == "earth":
        factors[:3] = AU_KM / DAY_S**2  # the force's components
        factors[3] = AU_KM  # da/dt
        units = "km/s², and the rates in km"
    yield ""
    yield f"Each force's parts in {units} or degrees a day"
    for row, date in enumerate(_dates(evolution)):
        table = new_table(date, *_FORCE_HEADERS, *_RATE_HEADERS)
        for force, values in rates.items():
            cells = ["" if np.isnan(value) else f"{value:z.2e}" for value in values[row] * factors]
            table.add_row(force, *cells)
        yield ""
        yield table


def _approach_report(approaches: Sequence[Approach]) -> Iterator[RenderableType]:
    if not approaches:
        yield "No close approaches."
        return
    yield "Close approaches"
    if all(approach.probability is None for approach in approaches):
        yield _linear_approach_table(approaches)
        return

    yield _sampled_approach_table(approaches)
    legend = (
        "A range holds 95% of the orbits that the data allow; "
        "the chance is that of a pass near enough to list."
    )
    if not all(approach.nominal for approach in approaches):
        legend += " *: only some of them make this pass, and the row describes those."
    yield plain(legend + " For the chance of impact, use `orbitfit risk`.", "dim")


def _linear_approach_table(approaches: Sequence[Approach]) -> Table:
    """Approaches whose errors, if they have any, come from the covariance."""
    table = new_table("body", "date (TDB)", "± time", "au", "km", "± km", "km/s", "", left=2)
    for approach in approaches:
        table.add_row(
            _body(approach),
            text.date_time(approach.mjd_tdb),
            _sigma_time(approach),
            f"{approach.distance:.6f}",
            f"{approach.distance * AU_KM:,.0f}",
            _sigma_km(approach),
            f"{approach.speed / KM_PER_S:.3f}",
            "impact" if approach.impact else "",
        )
    return table


def _sampled_approach_table(approaches: Sequence[Approach]) -> Table:
    """Approaches that samples were followed to. The distance in au makes way for their range."""
    table = new_table(
        "body", "date (TDB)", "± time", "km", "range or ± (km)", "chance", "km/s", "", left=2
    )
    for approach in approaches:
        chance = "" if approach.probability is None else text.percent(approach.probability)
        table.add_row(
            _body(approach),
            text.date_time(approach.mjd_tdb, text.TO_MINUTE),
            _sigma_time(approach),
            f"{approach.distance * AU_KM:,.0f}",
            _range_km(approach),
            chance.replace("over ", ">").replace("under ", "<"),
            f"{approach.speed / KM_PER_S:.1f}",
            "impact" if approach.impact else "",
        )
    return table


def _body(approach: Approach) -> str:
    """The body's name, starred if the best-fitting orbit does not make this pass."""
    name = approach.body.title()
    return name if approach.nominal else f"{name}*"


def _sigma_time(approach: Approach) -> str:
    if approach.sigma_time is None:
        return ""
    seconds = approach.sigma_time * DAY_S
    if seconds < 100:
        return f"{text.significant(seconds, 2)} s"
    return text.duration(approach.sigma_time)


def _sigma_km(approach: Approach) -> str:
    if approach.sigma_distance is None:
        return ""
    return text.significant(approach.sigma_distance * AU_KM, 2)


def _range_km(approach: Approach) -> str:
    if approach.distance_range:
        return "–".join(text.kilometers(end * AU_KM) for end in approach.distance_range)
    sigma = _sigma_km(approach)
    return f"± {sigma}" if sigma else ""
