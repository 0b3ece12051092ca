"""One orbit, as tables for the terminal."""

from collections.abc import Iterator

import numpy as np
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from orbitfit.constants import AU_KM, DAY_S, KM_PER_S, MJD_ZERO, YEAR_DAYS
from orbitfit.dynamics.elements import Conic, Line
from orbitfit.dynamics.forces import NONGRAV_TERMS
from orbitfit.dynamics.original_orbit import inverse_axis
from orbitfit.kinds import Status
from orbitfit.measure.magnitudes import diameter_km
from orbitfit.notes import NoteKind
from orbitfit.orbit import Failure, Orbit
from orbitfit.orbit_parts import Alternative, Impact
from orbitfit.report import text
from orbitfit.report.comets import barycentric_rows, brightness_figures, inverse_axis_row, periods
from orbitfit.report.notes import sentences
from orbitfit.report.residual_view import USUAL_VIEW, ResidualView
from orbitfit.report.residuals import fit_report, radar_summary
from orbitfit.report.text import Row
from orbitfit.sky.timescales import tdb_to_utc

_CLOSE_MOID, _HAZARDOUS_H = (
    0.05,
    22.0,
)  # a potentially hazardous asteroid has at most this MOID (au) and this H
_ALBEDOS = 0.25, 0.05  # of bright and of dark asteroids
STATUS_STYLES: dict[str, str] = {
    Status.OK: "green",
    Status.WEAK: "yellow",
    Status.PRELIMINARY: "cyan",
    Status.FAILED: "red",
}


def orbit_report(
    result: Orbit | Failure, view: ResidualView = USUAL_VIEW
) -> Iterator[RenderableType]:
    yield Text.assemble(text.plain(result.id, "bold"), "  ", *_headline(result))
    yield from (
        text.plain(sentence, STATUS_STYLES.get(result.status, "")) for sentence in sentences(result)
    )
    if isinstance(result, Failure):
        return
    yield from map(text.plain, provenance(result))
    if result.ranges:
        yield from ("", range_table(result))
    yield from ("", text.plain(epoch_line(result)), _element_table(result))
    yield from map(text.plain, text.listed(derived_figures(result)))
    for paragraph in impact_notes(result):
        yield from ("", text.plain(paragraph, "bold"))
    if may_come_close(result):
        yield text.plain(
            "It can come close to the Earth: `orbitfit risk` gives the chance of impact."
        )
    if result.alternatives:
        yield from ("", text.plain(alternatives_title(result)), alternatives_table(result))
    yield from fit_report(result, view)


def _headline(result: Orbit | Failure) -> list[Text]:
    status = text.plain(f"[{result.status}]", STATUS_STYLES.get(result.status, ""))
    if isinstance(result, Failure) or result.samples is not None:
        return [status]
    return [Text(result.orbit_class + "  "), status]


def provenance(orbit: Orbit) -> list[str]:
    """How the orbit was found, and from what."""
    lines = []
    if orbit.method:
        how = f"Method {orbit.method}" + (f" (start: {orbit.start})" if orbit.start else "")
        if orbit.picked:
            how += (
                f" on {len(orbit.picked)} observations"
                if len(orbit.picked) > 5
                else f" on #{', #'.join(map(str, orbit.picked))}"
            )
        refined = {"lsq": ", least squares", "herget": ", refined by Herget's method"}.get(
            orbit.refine or "", ""
        )
        lines.append(
            f"{how}{refined}, {orbit.forces.model}{'' if orbit.light_time else ', no light time'}"
        )
    if residuals := orbit.residuals:
        first, last = residuals.mjd_utc[0], residuals.mjd_utc[-1]
        dates = " to ".join(dict.fromkeys(text.date_time(mjd, 10) for mjd in (first, last)))
        used = f'{residuals.n_used} of {len(residuals)} used, RMS {residuals.rms:.2f}"'
        lines.append(f"Arc {dates} ({text.duration(last - first)}), {used}")
    if radar := orbit.radar:
        count = f"Radar: {radar.used.sum()} of {len(radar)} used"
        lines.append("; ".join(filter(None, (count, radar_summary(radar)))))
    return lines


def epoch_line(orbit: Orbit) -> str:
    axes = (
        "heliocentric ecliptic J2000"
        if orbit.forces.center == "sun"
        else "geocentric equatorial J2000"
    )
    date = text.decimal_date(orbit.epoch_jd_tdb, 1 if orbit.epoch_mjd % 1 == 0 else 6)
    lead = "One orbit that fits, at" if orbit.samples else "Epoch"
    return (
        f"{lead} {date} TDB"
        + ("" if orbit.samples else f" (JD {round(orbit.epoch_jd_tdb, 6)})")
        + f", {axes}"
    )


def _length_unit(orbit: Orbit) -> tuple[float, str]:
    return (1.0, "au") if orbit.forces.center == "sun" else (AU_KM, "km")


def element_rows(orbit: Orbit) -> list[Row]:
    elements = orbit.elements
    rows = (
        _line_rows(orbit, elements) if isinstance(elements, Line) else _conic_rows(orbit, elements)
    )
    if nongrav := orbit.forces.nongrav:
        for term, meaning, value in zip(
            NONGRAV_TERMS, ("radial", "transverse", "normal"), nongrav.values, strict=True
        ):
            if value or term in nongrav.solved:
                sigma = (orbit.sigma or {}).get(term)
                spread = f"± {sigma:.1e}" if sigma else ""
                rows.append(
                    (term, f"{meaning}, {nongrav.law_name}", f"{value:.3e}", spread, "au/day²")
                )
        if nongrav.delay or "DT" in nongrav.solved:
            sigma = (orbit.sigma or {}).get("DT")
            rows.append(
                (
                    "DT",
                    "delay of outgassing",
                    f"{nongrav.delay:.2f}",
                    f"± {sigma:.2f}" if sigma else "",
                    "days",
                )
            )
    return rows


def _conic_rows(orbit: Orbit, conic: Conic) -> list[Row]:
    sigma, (scale, length) = orbit.sigma or {}, _length_unit(orbit)
    apse = "perihelion" if orbit.forces.center == "sun" else "perigee"
    spare = 4 if orbit.samples else 0  # a weak orbit's further digits would suggest knowledge

    def row(symbol: str, meaning: str, value: float, unit: str, decimals: int) -> Row:
        factor = scale if unit == length else 1.0
        error = (
            factor * sigma[symbol]
            if symbol in sigma and not (symbol == "e" and conic.a is None)
            else None
        )
        decimals = text.decimals_for(error, max(decimals - spare, 1))
        if spare and symbol in ("a", "P") and abs(value * factor) > 10:
            decimals = int(abs(value * factor) < 100)
        shown = (
            text.decimal_date(value, decimals)
            if symbol == "tp"
            else text.fixed(value * factor, decimals)
        )
        return symbol, meaning, shown, f"± {text.fixed(error, decimals)}" if error else "", unit

    length_decimals = 7 if length == "au" else 3
    rows = [
        row("q", f"{apse} distance", conic.q, length, length_decimals),
        row("e", "eccentricity", conic.e, "", 7),
        row("i", "inclination", conic.i, "deg", 5),
        row("node", "ascending node", conic.node, "deg", 5),
        row("peri", f"argument of {apse}", conic.peri, "deg", 5),
        row("tp", f"time of {apse}", conic.tp, "TDB", 5 if length == "au" else 7),
    ]
    if length == "au" and conic.is_nearly_parabolic:
        inverse_a, error = inverse_axis(
            orbit.state, orbit.covariance if sigma else None, orbit.forces.mu
        )
        rows.insert(0, inverse_axis_row("at this epoch", inverse_a, error))
    elif conic.a is not None and conic.M is not None:
        rows.insert(0, row("a", "semi-major axis", conic.a, length, length_decimals))
        rows.append(row("M", "mean anomaly", conic.M, "deg", 5))
        if days := orbit.period:
            size, unit = (1 / YEAR_DAYS, "years") if length == "au" else (DAY_S / 60, "minutes")
            period = size * days
            sigma = sigma | ({"P": 1.5 * period * sigma["a"] / conic.a} if sigma else {})
            rows.append(row("P", "period", period, unit, 6))
    return rows + barycentric_rows(orbit)


def _line_rows(orbit: Orbit, line: Line) -> list[Row]:
    scale, length = _length_unit(orbit)
    rows = [
        ("longitude", "of the line", f"{line.longitude:.5f}", "", "deg"),
        ("latitude", "of the line", f"{line.latitude:.5f}", "", "deg"),
        ("r", "distance from the centre", text.significant(line.r * scale, 8), "", length),
        ("r_rate", "radial velocity", f"{line.r_rate / KM_PER_S:.4f}", "", "km/s"),
        ("energy", "per unit mass", text.fixed(line.energy / KM_PER_S**2, 4), "", "km²/s²"),
    ]
    if line.impact_jd_tdb is not None:
        rows.append(
            (
                "impact",
                f"JD {line.impact_jd_tdb:.5f}",
                text.decimal_date(line.impact_jd_tdb, 5),
                "",
                "TDB",
            )
        )
    return rows


def _element_table(orbit: Orbit) -> Table:
    table = Table.grid(padding=(0, 0, 0, 2), pad_edge=True)
    for style, justify in (
        ("bold", "left"),
        ("dim", "left"),
        ("", "right"),
        ("", "left"),
        ("dim", "left"),
    ):
        table.add_column(style=style, justify=justify, no_wrap=True)  # type: ignore[arg-type]
    for row in element_rows(orbit):
        table.add_row(*row)
    return table


def derived_figures(orbit: Orbit) -> list[str]:
    figures = brightness_figures(orbit.photometry) if orbit.photometry else []
    if (u := orbit.uncertainty_parameter) is not None:
        figures.append(f"U {u}")
    if (moid := orbit.moid) is not None:
        figures.append(
            f"Earth MOID {text.significant(moid, 3) if moid > 1e-6 else '< 0.000001'} au"
        )
    if (tisserand := orbit.tisserand) is not None:
        figures.append(f"Tisserand {tisserand:.2f}")
    if speed := orbit.v_infinity:
        figures.append(f"speed at infinity {text.significant(speed, 3)} km/s")
    return figures + periods(orbit) + _size_and_hazard(orbit)


def _size_and_hazard(orbit: Orbit) -> list[str]:
    """Both rest on H, which is known only as well as the distance is."""
    light = orbit.photometry
    is_assumed = any(kind in (NoteKind.ASSUMES, NoteKind.ASSUMES_APSE) for kind, _ in orbit.notes)
    if not light or light.law != "HG" or orbit.status == Status.WEAK or orbit.samples or is_assumed:
        return []
    least, most = (diameter_km(light.absolute, albedo) for albedo in _ALBEDOS)
    scale, unit = (1, "km") if most >= 1 else (1000, "m")
    low, high = (text.significant(float(f"{scale * size:.2g}"), 2) for size in (least, most))
    figures = [f"{low} to {high} {unit} across (albedo {_ALBEDOS[0]} to {_ALBEDOS[1]})"]
    if (
        orbit.status == Status.OK
        and orbit.orbit_class.startswith("near-Earth")
        and (moid := orbit.moid) is not None
    ):
        why_not = (
            "too small"
            if light.absolute > _HAZARDOUS_H
            else "MOID too large"
            if moid > _CLOSE_MOID
            else None
        )
        figures.append(
            f"not potentially hazardous ({why_not})" if why_not else "potentially hazardous"
        )
    return figures


def range_table(orbit: Orbit) -> Table:
    scale, length = _length_unit(orbit)
    labels = {
        "distance": (f"distance ({length})", scale),
        "q": (f"q ({length})", scale),
        "e": ("e", 1),
        "i": ("i (deg)", 1),
    }
    ranges = text.columns("95% range", "   from", "  median", "      to")
    for name, values in (orbit.ranges or {}).items():
        label, factor = labels[name]
        low, median, high = values
        # The narrower side sets the digits, since a long tail would round the rest away.
        gaps = (median - low, high - median, low if name == "distance" else 0)
        decimals = text.decimals_for(factor * min(filter(None, gaps), default=0), 3)
        ranges.add_row(label, *(text.fixed(factor * value, decimals) for value in values))
    both = Table.grid(padding=(0, 6, 0, 0))
    kinds = text.columns("class", " probability")
    for name, share in sorted((orbit.class_probabilities or {}).items(), key=lambda item: -item[1]):
        if share:
            kinds.add_row(name, text.percent(share))
    both.add_row(ranges, *([kinds] if kinds.row_count else []))
    return both


def may_come_close(orbit: Orbit) -> bool:
    """Of a weak orbit, the MOID is that of just one that fits, so it counts only if the kind is fairly sure."""
    if orbit.covariance is None or (moid := orbit.moid) is None:
        return False
    is_near_earth = (orbit.class_probabilities or {}).get("near-earth", 1.0) > 0.5
    return bool(orbit.impact_probability) or (moid < _CLOSE_MOID and is_near_earth)


def impact_notes(orbit: Orbit) -> list[str]:
    notes = [_entry(orbit.impact)] if orbit.impact else []
    if share := orbit.impact_probability:
        which = "Of the sampled orbits that fit the data"
        notes.append(
            f"{which}, {text.percent(share)} reach the Earth within 30 days of the last observation."
        )
    if notes:
        notes[-1] += " This is the outcome of the fit, not a hazard assessment."
    return notes


def _entry(impact: Impact) -> str:
    is_rough = (impact.sigma_seconds or 0) > 120
    when = (
        text.date_time(
            float(tdb_to_utc(np.array([impact.jd_tdb - MJD_ZERO]))[0]), 16 if is_rough else 19
        )
        + " UTC"
    )
    decimals = 0 if (impact.sigma_minor_km or 0) > 100 else 2
    where = f"latitude {impact.latitude:+.{decimals}f}°, east longitude {impact.longitude:+.{decimals}f}°"
    if impact.sigma_seconds is not None:
        when += f" ± {text.duration(impact.sigma_seconds / DAY_S)}"
        major, minor = (
            text.significant(float(f"{km:.2g}"), 2)
            for km in (impact.sigma_major_km, impact.sigma_minor_km)
        )
        where += f" (± {major} by {minor} km)"
    speed = f", at {impact.speed_km_s:.1f} km/s" if impact.speed_km_s else ""
    return f"This orbit reaches the Earth: 100 km altitude at {when}, {where}{speed}."


def alternatives_title(orbit: Orbit) -> str:
    if orbit.samples and orbit.samples.kind == "family":
        return "The rest of the family, by assumed distance"
    return "Other orbits that the data allow"


def alternatives_table(orbit: Orbit) -> Table:
    scale, length = _length_unit(orbit)
    weighed = any(other.probability is not None for other in orbit.alternatives)
    headers = (
        f"dist. ({length})",
        "       a",
        "      q",
        "      e",
        "     i",
        "   node",
        "   peri",
        '  RMS"',
    )
    table = text.columns(*headers, *[" probability"] * weighed, left=0)
    for other in orbit.alternatives:
        chance = [text.percent(other.probability or 0)] * weighed
        table.add_row(*_alternative_cells(orbit, other, scale), text.fixed(other.rms, 2), *chance)
    return table


def _alternative_cells(orbit: Orbit, other: Alternative, scale: float) -> list[str]:
    conic, distance = (
        orbit.elements_of(other.state),
        text.significant(other.distance and other.distance * scale, 4),
    )
    if isinstance(conic, Line):
        return [distance, "line", "0", "1", "", "", ""]
    lengths = (text.significant(value and value * scale, 4) for value in (conic.a, conic.q))
    return [
        distance,
        *lengths,
        text.significant(conic.e, 3),
        *(f"{value:.2f}" for value in (conic.i, conic.node, conic.peri)),
    ]
