"""The report of one orbit: how it was found, its elements, what follows from them, and its fit.

The HTML page is made of the same pieces, which is why most of them are public.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from orbitfit.constants import DAY_S, MJD_ZERO
from orbitfit.dynamics.elements import Line
from orbitfit.kinds import Status
from orbitfit.measure.magnitudes import diameter_km
from orbitfit.notes import NoteKind, message_of, with_flags
from orbitfit.orbit import Failure, Orbit
from orbitfit.orbit_parts import Alternative, Impact, Photometry
from orbitfit.report import text
from orbitfit.report.elements import barycentric_orbits, element_table, epoch_line
from orbitfit.report.residual_view import USUAL_VIEW, ResidualView
from orbitfit.report.residuals import fit_report, radar_summary
from orbitfit.report.terminal import STATUS_STYLES, new_table, plain, status_label
from orbitfit.sky.timescales import tdb_to_utc

if TYPE_CHECKING:
    from orbitfit.methods.common import Step, Working

# By definition, a potentially hazardous asteroid has at most this MOID and this absolute magnitude.
_HAZARDOUS_MOID = 0.05  # au
_HAZARDOUS_H = 22.0
# Most asteroids lie between these geometric albedos.
_BRIGHT_ALBEDO = 0.25
_DARK_ALBEDO = 0.05

_MOST_PICKED_LISTED = 5
_PERIOD_SIGMAS = 5  # a period means something only if 1/a is this many times its error
# With errors larger than these, an impact is given only to the minute, or to the degree.
_ROUGH_IMPACT_SECONDS = 120
_ROUGH_IMPACT_KM = 100
_REFINEMENTS = {"lsq": "least squares", "herget": "refined by Herget's method"}


def orbit_report(
    result: Orbit | Failure, view: ResidualView = USUAL_VIEW
) -> Iterator[RenderableType]:
    """The full report of an orbit, or of why there is none."""
    yield _headline(result)
    for sentence in note_sentences(result):
        yield plain(sentence, STATUS_STYLES.get(result.status, ""))
    if isinstance(result, Failure):
        return

    yield from map(plain, provenance(result))
    if result.ranges:
        yield ""
        yield range_table(result)
    yield ""
    yield plain(epoch_line(result))
    yield element_table(result)
    yield from map(plain, text.wrapped_list(derived_quantities(result)))
    for warning in impact_warnings(result):
        yield ""
        yield plain(warning, "bold")
    if _may_come_close(result):
        yield plain("It can come close to the Earth: `orbitfit risk` gives the chance of impact.")
    if result.alternatives:
        yield ""
        yield plain(alternatives_title(result))
        yield alternatives_table(result)
    yield from fit_report(result, view)


def _headline(result: Orbit | Failure) -> Text:
    """The name, class and status. A weak orbit has no one class."""
    parts = [plain(result.id, "bold"), Text("  ")]
    if isinstance(result, Orbit) and result.samples is None:
        parts.append(Text(f"{result.orbit_class}  "))
    return Text.assemble(*parts, status_label(result.status))


def note_sentences(result: Orbit | Failure) -> list[str]:
    """A sentence for each note. A stored message that is in other words than ours is kept whole."""
    if not result.message:
        return []
    notes = result.notes if isinstance(result, Orbit) else ()
    our_message = message_of(notes) or ""
    if result.message == our_message:
        return [text.sentence(str(note)) for note in notes]
    if result.message == with_flags(our_message):
        return [text.sentence(with_flags(str(note))) for note in notes]
    return [text.sentence(result.message)]


# How the orbit was found


def provenance(orbit: Orbit) -> list[str]:
    """Lines that say by what method an orbit was found, and from what observations."""
    lines = []
    if orbit.method:
        lines.append(_method_line(orbit))
    residuals = orbit.residuals
    if residuals:
        first = residuals.mjd_utc[0]
        last = residuals.mjd_utc[-1]
        lines.append(
            f"Arc {text.date_span(first, last)} ({text.duration(last - first)}), "
            f'{residuals.n_used} of {len(residuals)} used, RMS {residuals.rms:.2f}"'
        )
    if orbit.radar:
        line = f"Radar: {orbit.radar.used.sum()} of {len(orbit.radar)} used"
        summary = radar_summary(orbit.radar)
        lines.append(f"{line}; {summary}" if summary else line)
    return lines


def _method_line(orbit: Orbit) -> str:
    line = f"Method {orbit.method}"
    if orbit.start:
        line += f" (start: {orbit.start})"
    if orbit.picked and len(orbit.picked) > _MOST_PICKED_LISTED:
        line += f" on {len(orbit.picked)} observations"
    elif orbit.picked:
        line += " on " + ", ".join(f"#{number}" for number in orbit.picked)
    if orbit.refine and orbit.refine in _REFINEMENTS:
        line += f", {_REFINEMENTS[orbit.refine]}"
    line += f", {orbit.forces.model}"
    if not orbit.light_time:
        line += ", no light time"
    return line


def working_report(name: str, working: "Working") -> Iterator[RenderableType]:
    """The steps of a classical method, which a student can check by hand."""
    yield plain(name, "bold") + plain("  the working, in au and days")
    for step in working.steps:
        yield ""
        yield plain(step.title, "bold")
        if step.rows:
            yield _step_table(step)
        elif step.headers:
            yield plain("none")
    yield ""


def _step_table(step: "Step") -> Table:
    table = new_table(*(f" {header}" for header in step.headers))
    for column, cell in zip(table.columns, step.rows[0], strict=True):
        column.justify = "left" if isinstance(cell, str) else "right"
    for row in step.rows:
        cells = [f" {cell}" if isinstance(cell, str) else f" {cell:z.9g}" for cell in row]
        table.add_row(*cells)
    return table


# What follows from the elements


def derived_quantities(orbit: Orbit) -> list[str]:
    """Short phrases for the brightness, the MOID, the size and the like, where they are known."""
    phrases = brightness_phrases(orbit.photometry) if orbit.photometry else []
    uncertainty_parameter = orbit.uncertainty_parameter
    if uncertainty_parameter is not None:
        phrases.append(f"U {uncertainty_parameter}")
    moid = orbit.moid
    if moid is not None:
        shown = text.significant(moid, 3) if moid > 1e-6 else "< 0.000001"
        phrases.append(f"Earth MOID {shown} au")
    if orbit.tisserand is not None:
        phrases.append(f"Tisserand {orbit.tisserand:.2f}")
    if orbit.v_infinity:
        phrases.append(f"speed at infinity {text.significant(orbit.v_infinity, 3)} km/s")
    return phrases + _barycentric_periods(orbit) + _size_and_hazard(orbit, moid)


def brightness_phrases(photometry: Photometry) -> list[str]:
    """Each law of brightness, such as "H 18.2 (G 0.15)". A slope with no error was assumed."""
    laws = photometry.by_symbols()
    if photometry == photometry.nuclear:  # only the nucleus was measured
        del laws["M1", "K1"]
    phrases = []
    for (magnitude_symbol, slope_symbol), law in laws.items():
        name = "nuclear M2" if magnitude_symbol == "M2" else magnitude_symbol
        phrases.append(f"{name} {law.absolute:.1f} ({slope_symbol} {_slope(law)})")
    return phrases


def _slope(law: Photometry) -> str:
    if not law.sigma:
        return f"{law.slope:g}"
    _, sigma = law.sigma
    decimals = 2 if sigma < 0.1 else 1
    return f"{law.slope:.{decimals}f} ± {max(sigma, 0.01):.{decimals}f}"


def _barycentric_periods(orbit: Orbit) -> list[str]:
    """The periods of a comet's original and future orbits, or that it will not return."""
    phrases = []
    for name, barycentric in barycentric_orbits(orbit).items():
        if barycentric.inverse_a > _PERIOD_SIGMAS * (barycentric.sigma or 0):
            years = text.round_to_digits(barycentric.inverse_a**-1.5, 3)
            period = f"{years:,.0f}" if years >= 100 else str(years)
            phrases.append(f"{name} period {period} years")
        elif name == "future" and barycentric.is_unbound and not orbit.v_infinity:
            phrases.append("it leaves the solar system")
    return phrases


def _size_and_hazard(orbit: Orbit, moid: float | None) -> list[str]:
    """An asteroid's diameter, and whether it is potentially hazardous.

    Both rest on H, which is known only as well as the distance is.
    """
    photometry = orbit.photometry
    if not photometry or photometry.law != "HG" or not _has_measured_distance(orbit):
        return []
    phrases = [_diameter_range(photometry.absolute)]
    is_near_earth = orbit.status == Status.OK and orbit.orbit_class.startswith("near-Earth")
    if is_near_earth and moid is not None:
        phrases.append(_hazard(photometry.absolute, moid))
    return phrases


def _has_measured_distance(orbit: Orbit) -> bool:
    is_assumed = any(kind in (NoteKind.ASSUMES, NoteKind.ASSUMES_APSE) for kind, _ in orbit.notes)
    return not (is_assumed or orbit.status == Status.WEAK or orbit.samples)


def _diameter_range(absolute_magnitude: float) -> str:
    smallest = diameter_km(absolute_magnitude, _BRIGHT_ALBEDO)
    largest = diameter_km(absolute_magnitude, _DARK_ALBEDO)
    if largest >= 1:
        span = f"{_two_digits(smallest)} to {_two_digits(largest)} km"
    else:
        span = f"{_two_digits(1000 * smallest)} to {_two_digits(1000 * largest)} m"
    return f"{span} across (albedo {_BRIGHT_ALBEDO} to {_DARK_ALBEDO})"


def _two_digits(value: float) -> str:
    return text.significant(text.round_to_digits(value, 2), 2)


def _hazard(absolute_magnitude: float, moid: float) -> str:
    if absolute_magnitude > _HAZARDOUS_H:
        return "not potentially hazardous (too small)"
    if moid > _HAZARDOUS_MOID:
        return "not potentially hazardous (MOID too large)"
    return "potentially hazardous"


# Impacts


def _may_come_close(orbit: Orbit) -> bool:
    """Whether a search for impacts is worth suggesting.

    A weak orbit's MOID is that of just one orbit that fits, so it counts only if the object is
    probably near-Earth.
    """
    moid = None if orbit.covariance is None else orbit.moid
    if moid is None:
        return False
    near_earth_probability = (orbit.class_probabilities or {}).get("near-earth", 1.0)
    has_small_moid = moid < _HAZARDOUS_MOID and near_earth_probability > 0.5
    return has_small_moid or bool(orbit.impact_probability)


def impact_warnings(orbit: Orbit) -> list[str]:
    """Paragraphs to say that this orbit, or others that fit, soon reach the Earth."""
    warnings = []
    if orbit.impact:
        warnings.append(_atmospheric_entry(orbit.impact))
    if orbit.impact_probability:
        warnings.append(
            f"Of the sampled orbits that fit the data, {text.percent(orbit.impact_probability)} "
            "reach the Earth within 30 days of the last observation."
        )
    if warnings:
        warnings[-1] += " This is the outcome of the fit, not a hazard assessment."
    return warnings


def _atmospheric_entry(impact: Impact) -> str:
    mjd_utc = float(tdb_to_utc(np.array([impact.jd_tdb - MJD_ZERO]))[0])
    is_time_rough = (impact.sigma_seconds or 0) > _ROUGH_IMPACT_SECONDS
    when = text.date_time(mjd_utc, text.TO_MINUTE if is_time_rough else text.TO_SECOND) + " UTC"

    decimals = 0 if (impact.sigma_minor_km or 0) > _ROUGH_IMPACT_KM else 2
    where = (
        f"latitude {impact.latitude:+.{decimals}f}°, "
        f"east longitude {impact.longitude:+.{decimals}f}°"
    )
    if impact.sigma_seconds is not None:
        when += f" ± {text.duration(impact.sigma_seconds / DAY_S)}"
    if impact.sigma_major_km is not None and impact.sigma_minor_km is not None:
        major = _two_digits(impact.sigma_major_km)
        minor = _two_digits(impact.sigma_minor_km)
        where += f" (± {major} by {minor} km)"
    speed = f", at {impact.speed_km_s:.1f} km/s" if impact.speed_km_s else ""
    return f"This orbit reaches the Earth: 100 km altitude at {when}, {where}{speed}."


# What else the data allow


def range_table(orbit: Orbit) -> Table:
    """A weak orbit's ranges of distance, q, e and i, beside the probability of each class."""
    tables = [_quantile_table(orbit)]
    classes = _class_table(orbit.class_probabilities or {})
    if classes.row_count:
        tables.append(classes)
    side_by_side = Table.grid(padding=(0, 6, 0, 0))
    side_by_side.add_row(*tables)
    return side_by_side


def _quantile_table(orbit: Orbit) -> Table:
    unit = text.LENGTH_UNITS[orbit.forces.center]
    labels = {
        "distance": f"distance ({unit.name})",
        "q": f"q ({unit.name})",
        "e": "e",
        "i": "i (deg)",
    }
    table = new_table("95% range", "   from", "  median", "      to")
    for name, (low, median, high) in (orbit.ranges or {}).items():
        factor = unit.per_au if name in ("distance", "q") else 1
        # The narrower side sets the digits, since a long tail would round the rest away.
        gaps = [median - low, high - median]
        if name == "distance":
            gaps.append(low)  # so that the least distance never shows as zero
        narrowest = min((gap for gap in gaps if gap), default=0)
        decimals = text.decimals_for(factor * narrowest, 3)
        cells = [text.fixed(factor * value, decimals) for value in (low, median, high)]
        table.add_row(labels[name], *cells)
    return table


def _class_table(probabilities: dict[str, float]) -> Table:
    table = new_table("class", " probability")
    for name in sorted(probabilities, key=lambda name: -probabilities[name]):
        if probabilities[name]:
            table.add_row(name, text.percent(probabilities[name]))
    return table


def alternatives_title(orbit: Orbit) -> str:
    """The heading of `alternatives_table`."""
    if orbit.samples and orbit.samples.kind == "family":
        return "The rest of the family, by assumed distance"
    return "Other orbits that the data allow"


def alternatives_table(orbit: Orbit) -> Table:
    """A row for each other solution, with its probability if the solutions were weighed."""
    unit = text.LENGTH_UNITS[orbit.forces.center]
    has_probabilities = any(other.probability is not None for other in orbit.alternatives)
    headers = [f"dist. ({unit.name})", "       a", "      q", "      e"]
    headers += ["     i", "   node", "   peri", '  RMS"']
    if has_probabilities:
        headers.append(" probability")
    table = new_table(*headers, left=0)
    for other in orbit.alternatives:
        cells = [
            text.length(other.distance, unit, digits=4),
            *_alternative_elements(orbit, other),
            text.fixed(other.rms, 2),
        ]
        if has_probabilities:
            cells.append(text.percent(other.probability or 0))
        table.add_row(*cells)
    return table


def _alternative_elements(orbit: Orbit, other: Alternative) -> list[str]:
    """The cells of a, q, e, i, node and peri."""
    elements = orbit.elements_of(other.state)
    if isinstance(elements, Line):
        return ["line", "0", "1", "", "", ""]
    unit = text.LENGTH_UNITS[orbit.forces.center]
    return [
        text.length(elements.a, unit, digits=4),
        text.length(elements.q, unit, digits=4),
        text.significant(elements.e, 3),
        f"{elements.i:.2f}",
        f"{elements.node:.2f}",
        f"{elements.peri:.2f}",
    ]
