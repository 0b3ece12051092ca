"""One orbit in a chosen element set, as a table for the terminal."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from orbitfit.constants import AU_KM, DAY_S
from orbitfit.dynamics.element_sets import ELEMENT_SETS
from orbitfit.dynamics.forces import SOLVABLE_TERMS
from orbitfit.formats.orbits.in_set import SETS_WITH_PQW, in_element_set, pqw_record
from orbitfit.orbit import Orbit
from orbitfit.report import text
from orbitfit.report.comets import barycentric_rows
from orbitfit.report.orbit import STATUS_STYLES, element_rows, epoch_line
from orbitfit.report.text import Row

_POLE = ("angular momentum", "its polar part")
_MEANINGS = {
    "keplerian": (
        "semi-major axis",
        "eccentricity",
        "inclination",
        "ascending node",
        "argument of {}",
        "mean anomaly",
    ),
    "cometary": (
        "{} distance",
        "eccentricity",
        "inclination",
        "ascending node",
        "argument of {}",
        "time of {}",
    ),
    "cartesian": ("position", "", "", "velocity", "", ""),
    "equinoctial": (
        "semi-latus rectum",
        "e cos(node + peri)",
        "e sin(node + peri)",
        "tan(i/2) cos(node)",
        "tan(i/2) sin(node)",
        "true longitude",
    ),
    "hill": ("distance", "argument of latitude", "ascending node", "radial velocity", *_POLE),
    "delaunay": ("mean anomaly", "argument of {}", "ascending node", "±sqrt(GM |a|)", *_POLE),
}
# For each unit of a record: the factor, the unit shown, and the decimals where there is no uncertainty.
_PLAIN = {"": (1.0, "", 9), "deg": (1.0, "deg", 7), "d": (1.0, "TDB", 7)}
_UNITS = {
    "sun": _PLAIN
    | {"au": (1.0, "au", 9), "au/d": (1.0, "au/day", 11), "au2/d": (1.0, "au²/day", 11)},
    "earth": _PLAIN
    | {
        "au": (AU_KM, "km", 4),
        "au/d": (AU_KM / DAY_S, "km/s", 7),
        "au2/d": (AU_KM**2 / DAY_S, "km²/s", 3),
    },
}


def element_set_report(orbit: Orbit, name: str) -> Iterator[RenderableType]:
    """Raises CannotHold, before anything is given, where the set cannot describe the orbit."""
    table = Table.grid(padding=(0, 0, 0, 2), pad_edge=True)
    table.add_column(style="bold")
    table.add_column(style="dim")
    table.add_column(justify="right")
    terms = [row for row in element_rows(orbit) if row[0] in SOLVABLE_TERMS]
    for row in (*_rows(orbit, name), *barycentric_rows(orbit), *terms):
        table.add_row(*row)
    status = text.plain(f"[{orbit.status}]", STATUS_STYLES.get(orbit.status, ""))
    yield Text.assemble(text.plain(orbit.id, "bold"), f"  {name.title()} elements  ", status)
    yield from (text.plain(epoch_line(orbit)), table)
    if name in SETS_WITH_PQW:
        yield from ("", _pqw_table(orbit))


def _pqw_table(orbit: Orbit) -> Table:
    table = text.columns(
        "axes", "", "P, to the pericentre", "  Q, 90° ahead", "  W, the pole", left=2
    )
    for axes, vectors in pqw_record(orbit).items():
        for axis, *values in zip("xyz", *vectors.values(), strict=True):
            table.add_row(
                axes * (axis == "x"), axis, *(text.fixed(value, 8, "+") for value in values)
            )
    return table


def _rows(orbit: Orbit, name: str) -> Iterator[Row]:
    chosen, record = ELEMENT_SETS[name], in_element_set(orbit, name)
    apse = "perihelion" if orbit.forces.center == "sun" else "perigee"
    for key, unit, meaning in zip(chosen.keys, chosen.units, _MEANINGS[name], strict=True):
        factor, shown_unit, usual = _UNITS[orbit.forces.center][unit]
        value, sigma = (
            factor * record["elements"][key],
            record["sigma"] and factor * record["sigma"][key],
        )
        decimals = text.decimals_for(sigma, usual)
        shown = (
            text.decimal_date(value, min(decimals, 9))
            if key == "tp"
            else text.fixed(value, decimals)
        )
        spread = (
            text.fixed(sigma, decimals) if sigma and sigma > 1e-11 else text.significant(sigma, 2)
        )
        yield key, meaning.format(apse), shown, f"± {spread}" if sigma else "", shown_unit
