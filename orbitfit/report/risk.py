"""An assessment of the risk of impact, as tables for the terminal."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.table import Table

from orbitfit.constants import AU_KM
from orbitfit.predict.risk import Encounter, Risk, results
from orbitfit.report import text

AUTHORITY = (
    "This is the outcome of the orbit and its weights, and no official assessment: "
    "the risk lists of NASA and ESA are the authority."
)
_METHODS = {
    results.LINEAR: ("linear", "the ellipse, confirmed by following other orbits"),
    results.LINE_OF_VARIATIONS: ("search", "a search along the line of variations"),
    results.IMPORTANCE_SAMPLING: ("sampled", "random orbits, drawn near those that hit"),
    results.MONTE_CARLO: ("counted", "the share of the orbit's samples"),
    results.ESTIMATE: ("estimate", "an ellipse that could not be confirmed"),
}


def risk_report(
    result: Risk, summary: bool = False, alone: bool = True
) -> Iterator[RenderableType]:
    span = " to ".join(
        text.date_time(mjd, 10) for mjd in (result.start_mjd_tdb, result.stop_mjd_tdb)
    )
    yield text.plain(f"{result.id}  {span}", "bold")
    if result.encounters and not summary:
        yield from ("", encounter_table(result))
        used = {encounter.method for encounter in result.encounters}
        legend = [
            f"{word}: {meaning}" for method, (word, meaning) in _METHODS.items() if method in used
        ]
        if not all(encounter.nominal for encounter in result.encounters):
            legend.append("*: an orbit that hits, in place of the best-fitting one")
        yield from (text.plain(line, "dim") for line in [*legend, ""])
    elif not summary:
        yield "No close approaches."
    yield from map(text.plain, _totals(result))
    yield from (text.plain(note[0].upper() + note[1:] + ".", "yellow") for note in result.notes)
    if alone:
        yield text.plain(AUTHORITY, "dim")


def chance(probability: float) -> str:
    if probability >= 0.999:
        return "over 99.9%"
    if probability >= 1e-3:
        return text.significant(100 * probability, 3 if probability > 0.98 else 2) + "%"
    return f"{probability:.1e}".replace("e-0", "e-") if probability else "0"


def _odds(probability: float) -> str:
    return chance(probability) + (
        f" (1 in {float(f'{1 / probability:.2g}'):,.0f})" if probability < 0.1 else ""
    )


def encounter_table(result: Risk) -> Table:
    table = text.columns(
        "body", "date (TDB)", "distance km", "ellipse (1σ) km", "probability", "method", left=2
    )
    for encounter in result.encounters:
        ellipse = " × ".join(
            map(text.kilometers, (encounter.sigma_major_km, encounter.sigma_minor_km))
        )
        is_known = encounter.probability is not None
        table.add_row(
            encounter.body.title(),
            text.date_time(encounter.mjd_tdb, 16) + "*" * (not encounter.nominal),
            f"{encounter.distance * AU_KM:,.0f}",
            ellipse * is_known,
            chance(encounter.probability or 0) * is_known,
            _METHODS[encounter.method][0] if is_known else "",
            style="bold" if encounter.probability else None,
        )
    return table


def _totals(result: Risk) -> Iterator[str]:
    if result.complete_to is None:
        return
    earth, moon = result.probability, result.moon_probability
    yield (
        f"Probability of hitting the Earth: {_odds(earth)}."
        if earth
        else "No impact on the Earth was found."
    )
    if moon:
        yield f"Probability of hitting the Moon: {_odds(moon)}."
    yield f"The search is complete down to a probability of {chance(result.complete_to)}."
    if not (earth or moon):
        return
    if result.diameter_km is None:
        yield "The size is not known; --diameter would give the energy and the scales."
        return
    size = (
        f"{_two_digits(result.diameter_km)} km"
        if result.diameter_km >= 1
        else f"{_two_digits(1000 * result.diameter_km)} m"
    )
    figures = [f"Diameter about {size}"]
    if result.energy_mt is not None and result.palermo is not None:
        figures += [
            f"energy about {_two_digits(result.energy_mt)} Mt",
            f"Palermo {result.palermo:+.1f}",
        ]
        figures += [f"Torino {result.torino}"] * (result.torino is not None)
    yield ", ".join(figures) + "."
    if result.foremost and result.foremost.corridor is not None:
        yield _corridor(result.foremost)


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.12g}"


def _corridor(encounter: Encounter) -> str:
    assert encounter.corridor is not None and encounter.impact is not None
    times = encounter.corridor[:, 0]
    first, last = text.date_time(times.min(), 16), text.date_time(times.max(), 16)
    when = (
        f"at {first}" if first == last else f"between {first} and {last.removeprefix(first[:11])}"
    )
    where = f"latitude {encounter.impact.latitude:+.0f}°, east longitude {encounter.impact.longitude:+.0f}°"
    return f"The orbits that hit arrive {when} TDB, along a corridor through {where}."
