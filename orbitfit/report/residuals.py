"""Observed less computed, as tables for the terminal."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from rich.console import RenderableType
from rich.table import Table

from orbitfit.arrays import Bools, Floats
from orbitfit.orbit import Orbit
from orbitfit.orbit_parts import RadarResiduals, Residuals
from orbitfit.predict.residual_rows import biases_record
from orbitfit.predict.residuals import Comparison
from orbitfit.predict.stations import along_track, by_station
from orbitfit.report import text
from orbitfit.report.residual_view import USUAL_VIEW, ResidualView

_SHORT_LIST = 30
_ORIGINS = {
    "stated": "as stated",
    "default": "by station, technique and era",
    "doubted": "by default, as those stated are too small",
    "learned": "learned from the residuals",
    "rounding": "from the rounding",
    "option": "from --sigma",
}
RADAR_NOTE = "Round-trip delays in µs (1 µs is 150 m of range); Doppler shifts in Hz."
STATION_NOTE = (
    "Mean and RMS O-C by station. time s: what to add to its times, if the orbit is exact."
)
_ALONG_TRACK = (
    "O-C along and across the motion; time s: what to add to the time to take 'along' away."
)


def _fill(
    table: Table,
    residuals: Residuals | RadarResiduals,
    cells: Callable[[int], Sequence[RenderableType]],
    everything: bool,
    mark: str,
) -> Table:
    """A long list shows both its ends, and the first few of the rows that get the mark for not being `used`."""
    count, used, excluded = len(residuals), residuals.used, residuals.excluded
    rows: Sequence[int] = range(count)
    if count > _SHORT_LIST and not everything:
        rows = sorted({*range(8), *range(count - 8, count), *np.flatnonzero(~used)[:10].tolist()})
        table.caption, table.caption_justify = "--all-residuals lists every observation.", "left"
    for previous, row in zip([-1, *rows], rows, strict=False):
        if row > previous + 1:
            table.add_row("", f" ... {row - previous - 1} more", style="dim")
        label = " excluded" if excluded is not None and excluded[row] else " " + mark
        table.add_row(
            str(row + 1),
            *cells(row),
            "" if used[row] else label,
            style=None if used[row] else "red",
        )
    return table


def _only_place(residuals: Residuals) -> str | None:
    """The coordinates of the one site, if it has no code. They are too wide to repeat on every row."""
    first, *others = set(residuals.site.tolist())
    return first if "," in first and not others else None


def residual_table(
    residuals: Residuals,
    view: ResidualView = USUAL_VIEW,
    r95: Floats | None = None,
    mark: str = "rejected",
) -> Table:
    """With r95, that takes the place of the distance. Along the track, there is room for neither."""
    numbers = {'   dRA"': residuals.dra, '  dDec"': residuals.ddec}
    if view.along_track:
        numbers = dict(zip((' along"', ' across"', " time s"), along_track(residuals), strict=True))
    last_column = [] if view.along_track else ["   r95" if r95 is not None else " delta (au)"]
    light = residuals.magnitudes
    brightness = (
        [light.residual]
        if light and np.isfinite(light.residual).any() and not view.along_track
        else []
    )
    sites = [] if _only_place(residuals) else [residuals.site]

    def cells(row: int) -> list[RenderableType]:
        sigmas = dict.fromkeys(
            text.significant(sigma[row], 2) for sigma in (residuals.sigma_ra, residuals.sigma_dec)
        )
        last = text.significant(residuals.delta[row], 4) if r95 is None else text.angle(r95[row])
        return [
            " " + text.date_time(residuals.mjd_utc[row]),
            *(text.plain(" " + site[row]) for site in sites),
            *(text.fixed(values[row], 2, "+") for values in numbers.values()),
            "/".join(sigmas),
            *[last] * len(last_column),
            *(text.fixed(values[row], 1, "+") for values in brightness),
        ]

    labels = "#", " UTC", *[" site"] * len(sites)
    table = text.columns(
        *labels,
        *numbers,
        ' sigma"',
        *last_column,
        *["dmag"] * len(brightness),
        "",
        left=len(labels),
    )
    return _fill(table, residuals, cells, view.all_residuals, mark)


def radar_table(
    radar: RadarResiduals,
    everything: bool = False,
    sigma_orbit: Floats | None = None,
    mark: str = "rejected",
) -> Table:
    errors = {" sigma": radar.sigma}
    if sigma_orbit is not None and np.isfinite(sigma_orbit).any():
        errors[" orbit's"] = sigma_orbit

    def cells(row: int) -> list[RenderableType]:
        return [
            " " + text.date_time(radar.mjd_utc[row]),
            text.plain(
                " " + ">".join(dict.fromkeys((radar.transmitter[row], radar.receiver[row])))
            ),
            text.fixed(radar.residual[row], 3, "+") + (" µs" if radar.is_delay[row] else " Hz"),
            *(text.significant(values[row], 2) for values in errors.values()),
        ]

    table = text.columns("#", " UTC", " site", " radar O-C", *errors, "", left=3)
    return _fill(table, radar, cells, everything, mark)


def station_table(residuals: Residuals, is_fit: bool = True) -> Table:
    """Of a fit, the sums are over the rows that it used."""
    counts = ["  rows", "  used"] if is_fit else ["  rows"]
    table = text.columns(
        "site", *counts, '   dRA"', '  dDec"', '   RMS"', " in sigmas", "   time s", "     ±"
    )
    for station in by_station(residuals, every_row=not is_fit):
        table.add_row(
            text.plain(station.site),
            *map(str, (station.n_obs, station.n_used)[: len(counts)]),
            *(text.fixed(mean, 2, "+") for mean in (station.mean_dra, station.mean_ddec)),
            *(text.fixed(rms, 2) for rms in (station.rms, station.rms_in_sigmas)),
            text.fixed(station.time_error, text.decimals_for(station.sigma_time_error, 2), "+"),
            text.significant(station.sigma_time_error, 2),
        )
    return table


def weights_note(residuals: Residuals, view: ResidualView = USUAL_VIEW) -> str:
    counts = Counter(residuals.sigma_from.tolist()).most_common()
    origins = (
        f"{count} " * (len(counts) > 1) + _ORIGINS.get(origin, origin) for origin, count in counts
    )
    what = (
        STATION_NOTE
        if view.by_station
        else _ALONG_TRACK
        if view.along_track
        else "O-C; dRA includes cos(dec)."
    )
    note = f"{what} Sigmas: {'; '.join(origins)}."
    if place := _only_place(residuals):
        note += f" Site: {place}."
    if biases := biases_record(residuals):
        sources = (f"{count:,} as the {origin} gives them" for origin, count in biases.items())
        note += f" Star-catalogue biases taken off: {'; '.join(sources)}."
    return note


def radar_summary(radar: RadarResiduals, is_fit: bool = True) -> str:
    """The number and RMS of each kind. Of a fit, it covers the rows used and is in sigmas."""
    parts, rows = [], radar.used | (not is_fit)
    for kind, unit, own in (
        ("delay", "µs", rows & radar.is_delay),
        ("Doppler shift", "Hz", rows & ~radar.is_delay),
    ):
        if count := int(own.sum()):
            rms = np.sqrt(np.mean((radar.residual[own] / (radar.sigma[own] if is_fit else 1)) ** 2))
            parts.append(
                f"{count} {kind}{'s' * (count > 1)}, RMS {rms:.2f} {'sigma' if is_fit else unit}"
            )
    return "; ".join(parts)


def fit_report(orbit: Orbit, view: ResidualView = USUAL_VIEW) -> Iterator[RenderableType]:
    if orbit.residuals:
        table = (
            station_table(orbit.residuals)
            if view.by_station
            else residual_table(orbit.residuals, view)
        )
        yield from ("", table, text.plain(weights_note(orbit.residuals, view), "dim"))
    if orbit.radar:
        yield from ("", radar_table(orbit.radar, view.all_residuals), text.plain(RADAR_NOTE, "dim"))


def comparison_report(
    comparison: Comparison, view: ResidualView = USUAL_VIEW
) -> Iterator[RenderableType]:
    subject = (
        comparison.id
        if comparison.object == comparison.id
        else f"{comparison.object} against {comparison.id}"
    )
    yield text.plain(subject, "bold")
    if residuals := comparison.residuals:
        verdict = _verdict(residuals.used, comparison.chi_square is not None)
        count = f"{len(residuals)} observation{'s' * (len(residuals) > 1)}"
        yield from (text.plain(f'{count}, RMS {comparison.rms:.2f}"; {verdict}'), "")
        if view.by_station:
            yield station_table(residuals, is_fit=False)
        else:
            yield residual_table(residuals, view, comparison.r95, "inconsistent")
        yield text.plain(weights_note(residuals, view), "dim")
    if comparison.radar:
        radar, sigma_orbit, chi_square = comparison.radar
        summary, verdict = (
            radar_summary(radar, is_fit=False),
            _verdict(radar.used, chi_square.max() >= 0),
        )
        yield from [""] * bool(residuals)
        yield from (text.plain(f"Radar: {summary}; {verdict}"), "")
        yield from (
            radar_table(radar, view.all_residuals, sigma_orbit, "inconsistent"),
            text.plain(RADAR_NOTE, "dim"),
        )


def _verdict(consistent: Bools, is_judged: bool) -> str:
    if not is_judged:
        return "the orbit has no uncertainty to judge them by"
    return f"{np.count_nonzero(consistent)} consistent with the orbit's uncertainty (3 sigma)"
