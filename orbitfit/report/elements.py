"""Tables of one orbit's elements: the usual ones, or those of a set that the user chose."""

from collections.abc import Iterator
from typing import NamedTuple

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from orbitfit.constants import AU_KM, DAY_S, KM_PER_S, YEAR_DAYS
from orbitfit.dynamics.element_sets import ELEMENT_SETS
from orbitfit.dynamics.elements import Conic, Line
from orbitfit.dynamics.forces import NONGRAV_TERMS
from orbitfit.dynamics.original_orbit import BarycentricOrbit, inverse_axis
from orbitfit.formats.orbits.records import SETS_WITH_PQW, in_element_set, pqw_record
from orbitfit.orbit import Orbit
from orbitfit.report import text
from orbitfit.report.terminal import new_table, plain, status_label

_APSES = {"sun": "perihelion", "earth": "perigee"}
_NONGRAV_DIRECTIONS = ("radial", "transverse", "normal")
_WEAK_ORBIT_DECIMALS_DROPPED = 4  # more digits would suggest that they are known


class ElementRow(NamedTuple):
    """One row of a table of elements, as text."""

    symbol: str
    meaning: str
    value: str
    uncertainty: str = ""
    unit: str = ""


def epoch_date(orbit: Orbit) -> str:
    """An orbit's epoch as a date with a decimal day, which is short at midnight."""
    decimals = 1 if orbit.epoch_mjd % 1 == 0 else 6
    return text.decimal_date(orbit.epoch_jd_tdb, decimals)


def epoch_line(orbit: Orbit) -> str:
    """The line above the elements, which gives their epoch and frame."""
    frame = text.FRAMES[orbit.forces.center]
    if orbit.samples:
        return f"One orbit that fits, at {epoch_date(orbit)} TDB, {frame}"
    return f"Epoch {epoch_date(orbit)} TDB (JD {round(orbit.epoch_jd_tdb, 6)}), {frame}"


def _grid(rows: list[ElementRow]) -> Table:
    """Rows of elements as an indented table without a header."""
    table = Table.grid(padding=(0, 0, 0, 2), pad_edge=True)
    table.add_column(style="bold")
    table.add_column(style="dim")
    table.add_column(justify="right")
    table.add_column()
    table.add_column()
    for row in rows:
        table.add_row(*row)
    return table


# The usual elements


def element_table(orbit: Orbit) -> Table:
    """The elements that an orbit's report shows."""
    table = _grid(element_rows(orbit))
    table.columns[-1].style = "dim"  # the units
    for column in table.columns:
        column.no_wrap = True
    return table


def element_rows(orbit: Orbit) -> list[ElementRow]:
    """The rows of that table: the elements, and then any non-gravitational terms."""
    if isinstance(orbit.elements, Line):
        rows = _line_rows(orbit, orbit.elements)
    else:
        rows = _conic_rows(orbit, orbit.elements) + _barycentric_rows(orbit)
    return rows + _nongrav_rows(orbit)


def _conic_rows(orbit: Orbit, conic: Conic) -> list[ElementRow]:
    about_sun = orbit.forces.center == "sun"
    apse = _APSES[orbit.forces.center]
    length_unit = text.LENGTH_UNITS[orbit.forces.center]
    sigmas = dict(orbit.sigma or {})
    if conic.a is None:
        sigmas.pop("e", None)  # a parabola's is exactly 1

    def row(symbol: str, meaning: str, value: float, unit: str, decimals: int) -> ElementRow:
        return _element_row(orbit, symbol, meaning, value, sigmas.get(symbol), unit, decimals)

    def length_row(symbol: str, meaning: str, au: float) -> ElementRow:
        value = length_unit.per_au * au
        sigma = length_unit.per_au * sigmas[symbol] if symbol in sigmas else None
        decimals = 7 if about_sun else 3
        return _element_row(orbit, symbol, meaning, value, sigma, length_unit.name, decimals)

    cometary = [
        length_row("q", f"{apse} distance", conic.q),
        row("e", "eccentricity", conic.e, "", decimals=7),
        row("i", "inclination", conic.i, "deg", decimals=5),
        row("node", "ascending node", conic.node, "deg", decimals=5),
        row("peri", f"argument of {apse}", conic.peri, "deg", decimals=5),
        row("tp", f"time of {apse}", conic.tp, "TDB", decimals=5 if about_sun else 7),
    ]
    if about_sun and conic.is_nearly_parabolic:
        covariance = orbit.covariance if orbit.sigma else None
        inverse_a, sigma = inverse_axis(orbit.state, covariance, orbit.forces.mu)
        return [_inverse_axis_row("at this epoch", inverse_a, sigma), *cometary]
    if conic.a is None or conic.M is None:
        return cometary

    rows = [
        length_row("a", "semi-major axis", conic.a),
        *cometary,
        row("M", "mean anomaly", conic.M, "deg", decimals=5),
    ]
    if orbit.period:
        period = orbit.period * (1 / YEAR_DAYS if about_sun else DAY_S / 60)
        unit = "years" if about_sun else "minutes"
        # By Kepler's third law, dP/P = 1.5 da/a.
        sigma = 1.5 * period * sigmas["a"] / conic.a if sigmas else None
        rows.append(_element_row(orbit, "P", "period", period, sigma, unit, usual_decimals=6))
    return rows


def _element_row(
    orbit: Orbit,
    symbol: str,
    meaning: str,
    value: float,
    sigma: float | None,
    unit: str,
    usual_decimals: int,
) -> ElementRow:
    """An element to the digits that its uncertainty warrants, or else to the usual decimals."""
    if orbit.samples:
        usual_decimals = max(usual_decimals - _WEAK_ORBIT_DECIMALS_DROPPED, 1)
    decimals = text.decimals_for(sigma, usual_decimals)
    if orbit.samples and symbol in ("a", "P") and abs(value) > 10:
        decimals = 1 if abs(value) < 100 else 0
    shown = text.decimal_date(value, decimals) if symbol == "tp" else text.fixed(value, decimals)
    return ElementRow(symbol, meaning, shown, text.plus_minus(sigma, decimals), unit)


def _line_rows(orbit: Orbit, line: Line) -> list[ElementRow]:
    """The elements of a rectilinear orbit."""
    length_unit = text.LENGTH_UNITS[orbit.forces.center]
    distance = text.significant(line.r * length_unit.per_au, 8)
    energy = text.fixed(line.energy / KM_PER_S**2, 4)
    rows = [
        ElementRow("longitude", "of the line", f"{line.longitude:.5f}", unit="deg"),
        ElementRow("latitude", "of the line", f"{line.latitude:.5f}", unit="deg"),
        ElementRow("r", "distance from the centre", distance, unit=length_unit.name),
        ElementRow("r_rate", "radial velocity", f"{line.r_rate / KM_PER_S:.4f}", unit="km/s"),
        ElementRow("energy", "per unit mass", energy, unit="km²/s²"),
    ]
    if line.impact_jd_tdb is not None:
        date = text.decimal_date(line.impact_jd_tdb, 5)
        rows.append(ElementRow("impact", f"JD {line.impact_jd_tdb:.5f}", date, unit="TDB"))
    return rows


def _nongrav_rows(orbit: Orbit) -> list[ElementRow]:
    """The non-gravitational terms that were solved for, or that are not zero."""
    nongrav = orbit.forces.nongrav
    if not nongrav:
        return []
    sigmas = orbit.sigma or {}
    rows = []
    for term, direction, value in zip(
        NONGRAV_TERMS, _NONGRAV_DIRECTIONS, nongrav.values, strict=True
    ):
        if value or term in nongrav.solved:
            meaning = f"{direction}, {nongrav.law_name}"
            uncertainty = f"± {sigmas[term]:.1e}" if sigmas.get(term) else ""
            rows.append(ElementRow(term, meaning, f"{value:.3e}", uncertainty, "au/day²"))
    if nongrav.delay or "DT" in nongrav.solved:
        delay = f"{nongrav.delay:.2f}"
        uncertainty = text.plus_minus(sigmas.get("DT"), 2)
        rows.append(ElementRow("DT", "delay of outgassing", delay, uncertainty, "days"))
    return rows


def barycentric_orbits(orbit: Orbit) -> dict[str, BarycentricOrbit]:
    """A comet's "original" and "future" orbits, from before and after it is among the planets.

    They are given for a long-period or unbound orbit, and for any other that asks for them.
    """
    if not (orbit.with_original or orbit.is_from_afar):
        return {}
    both = {"original": orbit.original, "future": orbit.future}
    return {name: barycentric for name, barycentric in both.items() if barycentric}


def _barycentric_rows(orbit: Orbit) -> list[ElementRow]:
    return [
        _inverse_axis_row(f"{name}, barycentric", barycentric.inverse_a, barycentric.sigma)
        for name, barycentric in barycentric_orbits(orbit).items()
    ]


def _inverse_axis_row(meaning: str, inverse_a: float, sigma: float | None) -> ElementRow:
    """The row of 1/a, which catalogues of comets give in millionths of 1/au."""
    shown_sigma = 1e6 * sigma if sigma else None
    decimals = text.decimals_for(shown_sigma, 2)
    value = text.fixed(1e6 * inverse_a, decimals, "+")
    return ElementRow("1/a", meaning, value, text.plus_minus(shown_sigma, decimals), "1e-6/au")


# A chosen set of elements

_MEANINGS = {
    "keplerian": (
        "semi-major axis",
        "eccentricity",
        "inclination",
        "ascending node",
        "argument of {apse}",
        "mean anomaly",
    ),
    "cometary": (
        "{apse} distance",
        "eccentricity",
        "inclination",
        "ascending node",
        "argument of {apse}",
        "time of {apse}",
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
    "hill": (
        "distance",
        "argument of latitude",
        "ascending node",
        "radial velocity",
        "angular momentum",
        "its polar part",
    ),
    "delaunay": (
        "mean anomaly",
        "argument of {apse}",
        "ascending node",
        "±sqrt(GM |a|)",
        "angular momentum",
        "its polar part",
    ),
}


class _ShownUnit(NamedTuple):
    """How a quantity in one of a record's units is shown."""

    name: str
    decimals: int  # where there is no uncertainty to set them
    factor: float = 1.0


_UNITS_WITHOUT_LENGTH = {
    "": _ShownUnit("", 9),
    "deg": _ShownUnit("deg", 7),
    "d": _ShownUnit("TDB", 7),
}
_SHOWN_UNITS = {
    "sun": {
        **_UNITS_WITHOUT_LENGTH,
        "au": _ShownUnit("au", 9),
        "au/d": _ShownUnit("au/day", 11),
        "au2/d": _ShownUnit("au²/day", 11),
    },
    "earth": {
        **_UNITS_WITHOUT_LENGTH,
        "au": _ShownUnit("km", 4, AU_KM),
        "au/d": _ShownUnit("km/s", 7, AU_KM / DAY_S),
        "au2/d": _ShownUnit("km²/s", 3, AU_KM**2 / DAY_S),
    },
}
_MOST_DATE_DECIMALS = 9  # a Julian date holds no more
_SMALLEST_FIXED_SIGMA = 1e-11  # a smaller one needs an exponent


def element_set_report(orbit: Orbit, set_name: str) -> Iterator[RenderableType]:
    """The report of an orbit in one of the `ELEMENT_SETS`.

    If the set cannot describe the orbit, CannotHold is raised before any part is given.
    """
    rows = [*_element_set_rows(orbit, set_name), *_barycentric_rows(orbit), *_nongrav_rows(orbit)]
    title = f"  {set_name.title()} elements  "
    yield Text.assemble(plain(orbit.id, "bold"), title, status_label(orbit.status))
    yield plain(epoch_line(orbit))
    yield _grid(rows)
    if set_name in SETS_WITH_PQW:
        yield ""
        yield _pqw_table(orbit)


def _element_set_rows(orbit: Orbit, set_name: str) -> Iterator[ElementRow]:
    element_set = ELEMENT_SETS[set_name]
    record = in_element_set(orbit, set_name)
    center = orbit.forces.center
    meanings = [meaning.format(apse=_APSES[center]) for meaning in _MEANINGS[set_name]]
    units = [_SHOWN_UNITS[center][unit] for unit in element_set.units]
    for key, meaning, unit in zip(element_set.keys, meanings, units, strict=True):
        value = unit.factor * record["elements"][key]
        sigma = unit.factor * record["sigma"][key] if record["sigma"] else None
        decimals = text.decimals_for(sigma, unit.decimals)
        if key == "tp":
            shown = text.decimal_date(value, min(decimals, _MOST_DATE_DECIMALS))
        else:
            shown = text.fixed(value, decimals)
        if sigma and sigma <= _SMALLEST_FIXED_SIGMA:
            uncertainty = f"± {text.significant(sigma, 2)}"
        else:
            uncertainty = text.plus_minus(sigma, decimals)
        yield ElementRow(key, meaning, shown, uncertainty, unit.name)


def _pqw_table(orbit: Orbit) -> Table:
    """The unit vectors P, Q and W that orient the orbit, in each frame."""
    table = new_table("axes", "", "P, to the pericentre", "  Q, 90° ahead", "  W, the pole", left=2)
    for frame, vectors in pqw_record(orbit).items():
        for index, axis in enumerate("xyz"):
            components = [text.fixed(vector[index], 8, "+") for vector in vectors.values()]
            table.add_row(frame if index == 0 else "", axis, *components)
    return table
