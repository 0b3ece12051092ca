"""Tables of residuals, observed minus computed (O-C), both optical and radar.

They serve a fit, whose unused rows were rejected, and a comparison of observations with a given
orbit, whose unused rows are those that are inconsistent with it.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from rich.console import RenderableType
from rich.table import Table

from orbitfit.arrays import Bools, Floats
from orbitfit.orbit import Orbit
from orbitfit.orbit_parts import RadarResiduals, Residuals
from orbitfit.predict.residual_tables import along_track, biases_record, by_station
from orbitfit.predict.residuals import Comparison
from orbitfit.report import text
from orbitfit.report.residual_view import USUAL_VIEW, ResidualView
from orbitfit.report.terminal import new_table, plain, set_caption

RADAR_LEGEND = "Round-trip delays in µs (1 µs is 150 m of range); Doppler shifts in Hz."
STATION_LEGEND = (
    "Mean and RMS O-C by station. time s: what to add to its times, if the orbit is exact."
)
_ALONG_TRACK_LEGEND = (
    "O-C along and across the motion; time s: what to add to the time to take 'along' away."
)
_RA_DEC_LEGEND = "O-C; dRA includes cos(dec)."
_SIGMA_ORIGINS = {
    "stated": "as stated",
    "default": "by station, technique and era",
    "doubted": "by default, as those stated are too small",
    "learned": "learned from the residuals",
    "rounding": "from the rounding",
    "option": "from --sigma",
}

# A longer list shows only its ends, and the first few of the rows that were not used.
_MOST_LISTED_WHOLE = 30
_ROWS_AT_EACH_END = 8
_MOST_UNUSED_LISTED = 10

# A table's columns: under each header, a function from an observation's index to its cell.
_Columns = dict[str, Callable[[int], RenderableType]]


# Reports


def fit_report(orbit: Orbit, view: ResidualView = USUAL_VIEW) -> Iterator[RenderableType]:
    """The residuals of the observations that an orbit was fitted to."""
    if orbit.residuals:
        yield ""
        if view.by_station:
            yield station_table(orbit.residuals)
        else:
            yield residual_table(orbit.residuals, view)
        yield plain(residual_legend(orbit.residuals, view), "dim")
    if orbit.radar:
        yield ""
        yield radar_table(orbit.radar, view.all_residuals)
        yield plain(RADAR_LEGEND, "dim")


def comparison_report(
    comparison: Comparison, view: ResidualView = USUAL_VIEW
) -> Iterator[RenderableType]:
    """The residuals of some observations against an orbit that was not fitted to them."""
    if comparison.object == comparison.id:
        yield plain(comparison.id, "bold")
    else:
        yield plain(f"{comparison.object} against {comparison.id}", "bold")

    residuals = comparison.residuals
    if residuals:
        noun = "observation" if len(residuals) == 1 else "observations"
        verdict = _verdict(residuals.used, has_uncertainty=comparison.chi_square is not None)
        yield plain(f'{len(residuals)} {noun}, RMS {comparison.rms:.2f}"; {verdict}')
        yield ""
        if view.by_station:
            yield station_table(residuals, is_fit=False)
        else:
            yield residual_table(residuals, view, comparison.r95, mark="inconsistent")
        yield plain(residual_legend(residuals, view), "dim")

    if comparison.radar:
        radar, sigma_orbit, chi_square = comparison.radar
        # The chi-squares are NaN if the orbit has no uncertainty.
        verdict = _verdict(radar.used, has_uncertainty=not np.isnan(chi_square).any())
        if residuals:
            yield ""
        yield plain(f"Radar: {radar_summary(radar, is_fit=False)}; {verdict}")
        yield ""
        yield radar_table(radar, view.all_residuals, sigma_orbit, mark="inconsistent")
        yield plain(RADAR_LEGEND, "dim")


def _verdict(is_consistent: Bools, has_uncertainty: bool) -> str:
    if not has_uncertainty:
        return "the orbit has no uncertainty to judge them by"
    return f"{np.count_nonzero(is_consistent)} consistent with the orbit's uncertainty (3 sigma)"


# Optical observations


def residual_table(
    residuals: Residuals,
    view: ResidualView = USUAL_VIEW,
    r95: Floats | None = None,
    mark: str = "rejected",
) -> Table:
    """A row for each optical observation, with this `mark` on those that were not used.

    If `r95` is given, in arcseconds, it takes the place of the distance from the observer.
    """
    columns: _Columns = {" UTC": lambda row: " " + text.date_time(residuals.mjd_utc[row])}
    if not _only_site_coordinates(residuals):
        columns[" site"] = lambda row: plain(" " + residuals.site[row])
    text_columns = len(columns)

    if view.along_track:
        along, across, time_error = along_track(residuals)
        columns[' along"'] = _signed(along, decimals=2)
        columns[' across"'] = _signed(across, decimals=2)
        columns[" time s"] = _signed(time_error, decimals=2)
    else:
        columns['   dRA"'] = _signed(residuals.dra, decimals=2)
        columns['  dDec"'] = _signed(residuals.ddec, decimals=2)
    columns[' sigma"'] = lambda row: _sigmas(residuals.sigma_ra[row], residuals.sigma_dec[row])

    if not view.along_track:  # which leaves no room for more
        if r95 is None:
            columns[" delta (au)"] = lambda row: text.significant(residuals.delta[row], 4)
        else:
            columns["   r95"] = lambda row: text.angle(r95[row])
        magnitudes = residuals.magnitudes
        if magnitudes and np.isfinite(magnitudes.residual).any():
            columns["dmag"] = _signed(magnitudes.residual, decimals=1)
    return _numbered_table(residuals, columns, text_columns, view.all_residuals, mark)


def _signed(values: Floats, decimals: int) -> Callable[[int], str]:
    """A column of numbers, each with its sign."""
    return lambda row: text.fixed(values[row], decimals, "+")


def _sigmas(sigma_ra: float, sigma_dec: float) -> str:
    """Both errors, or one if they read the same."""
    in_ra = text.significant(sigma_ra, 2)
    in_dec = text.significant(sigma_dec, 2)
    return in_ra if in_ra == in_dec else f"{in_ra}/{in_dec}"


def _only_site_coordinates(residuals: Residuals) -> str | None:
    """The coordinates of the only site, if it has no code. They are too wide for every row."""
    site, *others = set(residuals.site.tolist())
    return site if "," in site and not others else None


def station_table(residuals: Residuals, is_fit: bool = True) -> Table:
    """A row of means for each station. For a fit, they are over the observations that it used."""
    count_headers = ["  rows", "  used"] if is_fit else ["  rows"]
    table = new_table(
        "site", *count_headers, '   dRA"', '  dDec"', '   RMS"', " in sigmas", "   time s", "     ±"
    )
    for station in by_station(residuals, every_row=not is_fit):
        counts = [station.n_obs, station.n_used] if is_fit else [station.n_obs]
        time_decimals = text.decimals_for(station.sigma_time_error, 2)
        table.add_row(
            plain(station.site),
            *map(str, counts),
            text.fixed(station.mean_dra, 2, "+"),
            text.fixed(station.mean_ddec, 2, "+"),
            text.fixed(station.rms, 2),
            text.fixed(station.rms_in_sigmas, 2),
            text.fixed(station.time_error, time_decimals, "+"),
            text.significant(station.sigma_time_error, 2),
        )
    return table


def residual_legend(residuals: Residuals, view: ResidualView = USUAL_VIEW) -> str:
    """What the table's columns mean, where the sigmas came from, and what biases were removed."""
    if view.by_station:
        legend = STATION_LEGEND
    elif view.along_track:
        legend = _ALONG_TRACK_LEGEND
    else:
        legend = _RA_DEC_LEGEND
    legend += f" Sigmas: {_sigma_origins(residuals)}."

    coordinates = _only_site_coordinates(residuals)
    if coordinates:
        legend += f" Site: {coordinates}."
    biases = biases_record(residuals)
    if biases:
        sources = [f"{count:,} as the {source} gives them" for source, count in biases.items()]
        legend += f" Star-catalogue biases taken off: {'; '.join(sources)}."
    return legend


def _sigma_origins(residuals: Residuals) -> str:
    counts = Counter(residuals.sigma_from.tolist())
    phrases = []
    for origin, count in counts.most_common():
        words = _SIGMA_ORIGINS.get(origin, origin)
        phrases.append(f"{count} {words}" if len(counts) > 1 else words)
    return "; ".join(phrases)


# Radar


def radar_table(
    radar: RadarResiduals,
    everything: bool = False,
    sigma_orbit: Floats | None = None,
    mark: str = "rejected",
) -> Table:
    """A row for each radar measurement. `sigma_orbit` is the uncertainty of each prediction."""

    def stations(row: int) -> RenderableType:
        if radar.transmitter[row] == radar.receiver[row]:
            return plain(f" {radar.receiver[row]}")
        return plain(f" {radar.transmitter[row]}>{radar.receiver[row]}")

    def residual(row: int) -> str:
        unit = "µs" if radar.is_delay[row] else "Hz"
        return f"{text.fixed(radar.residual[row], 3, '+')} {unit}"

    columns: _Columns = {
        " UTC": lambda row: " " + text.date_time(radar.mjd_utc[row]),
        " site": stations,
        " radar O-C": residual,
        " sigma": lambda row: text.significant(radar.sigma[row], 2),
    }
    if sigma_orbit is not None and np.isfinite(sigma_orbit).any():
        columns[" orbit's"] = lambda row: text.significant(sigma_orbit[row], 2)
    return _numbered_table(radar, columns, text_columns=2, everything=everything, mark=mark)


def radar_summary(radar: RadarResiduals, is_fit: bool = True) -> str:
    """The number and RMS of the delays, and of the Doppler shifts.

    For a fit it covers the measurements that were used, and the RMS is in sigmas.
    """
    included = radar.used if is_fit else np.ones(len(radar), bool)
    values = radar.residual / radar.sigma if is_fit else radar.residual
    phrases = []
    for kind, unit, is_of_kind in (
        ("delay", "µs", radar.is_delay),
        ("Doppler shift", "Hz", ~radar.is_delay),
    ):
        of_kind = values[included & is_of_kind]
        if len(of_kind):
            noun = kind if len(of_kind) == 1 else f"{kind}s"
            rms = np.sqrt(np.mean(of_kind**2))
            phrases.append(f"{len(of_kind)} {noun}, RMS {rms:.2f} {'sigma' if is_fit else unit}")
    return "; ".join(phrases)


# Both kinds


def _numbered_table(
    residuals: Residuals | RadarResiduals,
    columns: _Columns,
    text_columns: int,
    everything: bool,
    mark: str,
) -> Table:
    """These columns, after each observation's number and before the mark of one not used."""
    table = new_table("#", *columns, "", left=1 + text_columns)
    rows: Sequence[int] = range(len(residuals))
    if len(rows) > _MOST_LISTED_WHOLE and not everything:
        unused = np.flatnonzero(~residuals.used)[:_MOST_UNUSED_LISTED].tolist()
        rows = sorted({*rows[:_ROWS_AT_EACH_END], *unused, *rows[-_ROWS_AT_EACH_END:]})
        set_caption(table, "--all-residuals lists every observation.")

    next_row = 0
    for row in rows:
        if row > next_row:
            table.add_row("", f" ... {row - next_row} more", style="dim")
        next_row = row + 1
        cells = [str(row + 1), *(cell_at(row) for cell_at in columns.values())]
        if residuals.used[row]:
            table.add_row(*cells, "")
        elif residuals.excluded is not None and residuals.excluded[row]:
            table.add_row(*cells, " excluded", style="red")
        else:
            table.add_row(*cells, f" {mark}", style="red")
    return table
