"""Two orbits side by side, for the terminal."""

from collections.abc import Iterator

from rich.console import RenderableType

from orbitfit.constants import AU_KM, KM_PER_S
from orbitfit.dynamics.forces import NONGRAV_TERMS
from orbitfit.orbit import Orbit
from orbitfit.predict.differences import ElementDifference, OrbitDifference
from orbitfit.report import text

_UNITS = dict.fromkeys(("i", "node", "peri", "M"), "deg") | dict.fromkeys(NONGRAV_TERMS, "au/day²")
_UNITS |= {"tp": "days", "DT": "days", "e": ""}


def difference_report(found: OrbitDifference) -> Iterator[RenderableType]:
    first, second, about_sun = found.first, found.second, found.first.forces.center == "sun"
    axes = "heliocentric ecliptic J2000" if about_sun else "geocentric equatorial J2000"
    yield text.plain(
        first.id if first.id == second.id else f"{first.id} against {second.id}", "bold"
    )
    yield text.plain(
        f"Epoch {text.decimal_date(first.epoch_jd_tdb, 1 if first.epoch_mjd % 1 == 0 else 6)} TDB, {axes}"
    )
    errors = ["  in sigmas"] * any(one.sigma for one in found.elements.values())
    table = text.columns("", "mine", "theirs", "  difference", *errors, "")
    for key, one in found.elements.items():
        lengths = (1.0, "au") if about_sun else (AU_KM, "km")
        scale, unit = (
            (1e6, "1e-6/au")
            if key == "inverse_a"
            else lengths
            if key in "aq"
            else (1.0, _UNITS[key])
        )
        sigmas = [text.fixed(one.in_sigmas, 1, "+")] * len(errors)
        table.add_row(
            "1/a" if key == "inverse_a" else key, *_cells(key, one, scale), *sigmas, f" {unit}"
        )
    table.columns[-1].justify = "left"
    yield from (table, "")
    distance, speed = (
        text.significant(found.distance * AU_KM),
        text.significant(1000 * found.speed / KM_PER_S),
    )
    yield text.plain(f"The positions are {distance} km apart, and the velocities {speed} m/s.")
    yield from map(text.plain, _verdicts(found))


def _cells(key: str, one: ElementDifference, scale: float) -> list[str]:
    if key in NONGRAV_TERMS:
        return [f"  {one.first:.3e}", f"  {one.second:.3e}", f"{one.difference:+.1e}"]
    decimals = min(text.decimals_for(scale * (one.sigma or abs(one.difference)), 7), 9)
    values = (
        text.decimal_date(v, decimals) if key == "tp" else text.fixed(scale * v, decimals)
        for v in one[:2]
    )
    return [*("  " + value for value in values), text.fixed(scale * one.difference, decimals, "+")]


def _verdicts(found: OrbitDifference) -> Iterator[str]:
    pair = {"mine": found.first, "theirs": found.second}
    if found.chi_square is not None:
        verdict = "agree within" if found.is_consistent else "differ by more than"
        figures = f"chi-square {text.significant(found.chi_square)} on {found.freedom} numbers"
        yield f"They {verdict} their errors: {figures}."
        yield from (
            f"Only {name} has errors; the other is taken as exact."
            for name in _alone_with_errors(pair)
        )
    elif all(orbit.samples is None for orbit in pair.values()):
        yield "Neither orbit has errors to judge the differences by."
    for (name, orbit), other in zip(pair.items(), (found.second, found.first), strict=True):
        if orbit.samples is not None:
            yield f"{name.title()} is only one of many orbits that fit. {_against_ranges(orbit, other)}".strip()
    if found.first.forces.model != found.second.forces.model:
        yield "One is a two-body orbit and the other feels the planets, so they drift apart."


def _alone_with_errors(pair: dict[str, Orbit]) -> list[str]:
    names = [name for name, orbit in pair.items() if orbit.covariance is not None]
    return names if len(names) == 1 else []


def _against_ranges(weak: Orbit, other: Orbit) -> str:
    if not (ranges := weak.ranges):
        return ""
    outside = [
        key for key in "qei" if not ranges[key][0] <= getattr(other.elements, key) <= ranges[key][2]
    ]
    if outside:
        return f"The other is outside its 95% range of {' and '.join(outside)}."
    return "The other is within its 95% ranges of q, e and i."
