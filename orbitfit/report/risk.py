"""The report of a search for impacts: each encounter, and then the totals."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rich.console import RenderableType
from rich.table import Table

from orbitfit.constants import AU_KM
from orbitfit.predict.risk import Encounter, Risk, results
from orbitfit.report import text
from orbitfit.report.terminal import new_table, plain

AUTHORITY = (
    "This is the outcome of the orbit and its weights, and no official assessment: "
    "the risk lists of NASA and ESA are the authority."
)


class _Method(NamedTuple):
    """How the table names a way of finding a probability, and how the legend explains it."""

    word: str
    meaning: str


_METHODS = {
    results.LINEAR: _Method("linear", "the ellipse, confirmed by following other orbits"),
    results.LINE_OF_VARIATIONS: _Method("search", "a search along the line of variations"),
    results.IMPORTANCE_SAMPLING: _Method("sampled", "random orbits, drawn near those that hit"),
    results.MONTE_CARLO: _Method("counted", "the share of the orbit's samples"),
    results.ESTIMATE: _Method("estimate", "an ellipse that could not be confirmed"),
}


def risk_report(risk: Risk, summary: bool = False, alone: bool = True) -> Iterator[RenderableType]:
    """One object's risk of impact.

    A `summary` leaves out the table of encounters. A report that is not `alone` leaves the words
    of `AUTHORITY` to be said once, after all the objects.
    """
    span = f"{text.date(risk.start_mjd_tdb)} to {text.date(risk.stop_mjd_tdb)}"
    yield plain(f"{risk.id}  {span}", "bold")
    if not summary:
        yield from _encounter_report(risk.encounters)
    yield from map(plain, _totals(risk))
    for note in risk.notes:
        yield plain(text.sentence(note), "yellow")
    if alone:
        yield plain(AUTHORITY, "dim")


def impact_probability(probability: float) -> str:
    """A probability as a percentage or, if it is under one in a thousand, such as "2.4e-6"."""
    if probability >= 0.999:
        return "over 99.9%"
    if probability >= 1e-3:
        digits = 3 if probability > 0.98 else 2
        return text.significant(100 * probability, digits) + "%"
    if probability:
        return f"{probability:.1e}".replace("e-0", "e-")
    return "0"


def _encounter_report(encounters: Sequence[Encounter]) -> Iterator[RenderableType]:
    if not encounters:
        yield "No close approaches."
        return
    yield ""
    yield _encounter_table(encounters)
    methods_used = {encounter.method for encounter in encounters}
    for name, method in _METHODS.items():
        if name in methods_used:
            yield plain(f"{method.word}: {method.meaning}", "dim")
    if not all(encounter.nominal for encounter in encounters):
        yield plain("*: an orbit that hits, in place of the best-fitting one", "dim")
    yield ""


def _encounter_table(encounters: Sequence[Encounter]) -> Table:
    table = new_table(
        "body", "date (TDB)", "distance km", "ellipse (1σ) km", "probability", "method", left=2
    )
    for encounter in encounters:
        date = text.date_time(encounter.mjd_tdb, text.TO_MINUTE)
        table.add_row(
            encounter.body.title(),
            date if encounter.nominal else f"{date}*",
            f"{encounter.distance * AU_KM:,.0f}",
            *_probability_cells(encounter),
            style="bold" if encounter.probability else None,
        )
    return table


def _probability_cells(encounter: Encounter) -> list[str]:
    """The cells of the ellipse, the probability and the method."""
    if encounter.probability is None:
        return ["", "", ""]
    major = text.kilometers(encounter.sigma_major_km)
    minor = text.kilometers(encounter.sigma_minor_km)
    return [
        f"{major} × {minor}",
        impact_probability(encounter.probability),
        _METHODS[encounter.method].word,
    ]


def _totals(risk: Risk) -> Iterator[str]:
    if risk.complete_to is None:  # the orbit has no uncertainty to search
        return
    if risk.probability:
        yield f"Probability of hitting the Earth: {_with_odds(risk.probability)}."
    else:
        yield "No impact on the Earth was found."
    if risk.moon_probability:
        yield f"Probability of hitting the Moon: {_with_odds(risk.moon_probability)}."
    yield f"The search is complete down to a probability of {impact_probability(risk.complete_to)}."
    if risk.probability or risk.moon_probability:
        yield from _consequences(risk)


def _with_odds(probability: float) -> str:
    """A probability and, if it is small, its odds: "1.2% (1 in 83)"."""
    if probability >= 0.1:
        return impact_probability(probability)
    odds = text.round_to_digits(1 / probability, 2)
    return f"{impact_probability(probability)} (1 in {odds:,.0f})"


def _consequences(risk: Risk) -> Iterator[str]:
    """The object's size, the energy and ratings of an impact, and where it would be."""
    if risk.diameter_km is None:
        yield "The size is not known; --diameter would give the energy and the scales."
        return
    if risk.diameter_km >= 1:
        phrases = [f"Diameter about {_two_digits(risk.diameter_km)} km"]
    else:
        phrases = [f"Diameter about {_two_digits(1000 * risk.diameter_km)} m"]
    if risk.energy_mt is not None and risk.palermo is not None:
        phrases.append(f"energy about {_two_digits(risk.energy_mt)} Mt")
        phrases.append(f"Palermo {risk.palermo:+.1f}")
        if risk.torino is not None:
            phrases.append(f"Torino {risk.torino}")
    yield ", ".join(phrases) + "."
    if risk.foremost and risk.foremost.corridor is not None:
        yield _corridor(risk.foremost)


def _two_digits(value: float) -> str:
    return f"{text.round_to_digits(value, 2):,.12g}"


def _corridor(encounter: Encounter) -> str:
    assert encounter.corridor is not None and encounter.impact is not None
    times, _, _ = encounter.corridor.T
    first = text.date_time(times.min(), text.TO_MINUTE)
    last = text.date_time(times.max(), text.TO_MINUTE)
    first_day, _ = first.split(" ")
    last_in_brief = last.removeprefix(f"{first_day} ")
    when = f"at {first}" if first == last else f"between {first} and {last_in_brief}"
    middle = encounter.impact
    where = f"latitude {middle.latitude:+.0f}°, east longitude {middle.longitude:+.0f}°"
    return f"The orbits that hit arrive {when} TDB, along a corridor through {where}."
