"""Comparisons of observations with an orbit, as records and as rows."""

import math
from collections.abc import Iterator

from orbitfit.arrays import Floats
from orbitfit.formats.columnar import OutputColumn
from orbitfit.formats.orbits.records import SCHEMA, Record, biases_record, radar_rows, residual_rows
from orbitfit.predict.echoes import EchoComparison
from orbitfit.predict.residuals import Comparison
from orbitfit.predict.stations import along_track, by_station

_NAMES = OutputColumn("id", str), OutputColumn("object", str)
RESIDUAL_COLUMNS = (
    *_NAMES,
    OutputColumn("time", str),
    OutputColumn("site", str),
    *(OutputColumn(key, float, "arcsec") for key in ("dra", "ddec", "sigma_ra", "sigma_dec")),
    OutputColumn("sigma_from", str),
    *(OutputColumn(key, float, "au") for key in ("r", "delta")),
    OutputColumn("r95", float, "arcsec"),
    OutputColumn("chi_square"),
    OutputColumn("consistent", bool),
    *(OutputColumn(key, float, "arcsec") for key in ("along", "across")),
    OutputColumn("time_error", float, "s"),
    *(OutputColumn(key, float, "arcsec") for key in ("bias_ra", "bias_dec")),
    *(OutputColumn(key, str) for key in ("bias_from", "kind", "transmitter")),
    *(
        OutputColumn(key) for key in ("residual", "sigma", "sigma_orbit")
    ),  # microseconds or Hz, by kind
    *(
        OutputColumn(key, float, unit)
        for key, unit in (("magnitude", "mag"), ("dmag", "mag"), ("phase", "deg"))
    ),
    OutputColumn("band", str),
)
STATION_COLUMNS = (
    *_NAMES,
    OutputColumn("site", str),
    OutputColumn("n_obs", int),
    *(OutputColumn(key, float, "arcsec") for key in ("mean_dra", "mean_ddec", "rms")),
    OutputColumn("rms_in_sigmas"),
    *(OutputColumn(key, float, "s") for key in ("time_error", "sigma_time_error")),
)


def comparison_record(comparison: Comparison, with_stations: bool = False) -> Record:
    residuals, judged = comparison.residuals, comparison.chi_square is not None
    rows = residual_rows(residuals)
    _add_columns(rows, r95=comparison.r95, chi_square=comparison.chi_square)
    for row in rows:
        consistent = row.pop("used")
        row["consistent"] = consistent if judged else None
    _add_columns(rows, **along_track(residuals)._asdict())
    record = {
        "schema": SCHEMA,
        "id": comparison.id,
        "object": comparison.object,
        "n_obs": len(rows),
        "n_consistent": residuals.n_used if judged else None,
        "rms": comparison.rms,
        "residuals": rows,
        "radar": comparison.radar and _echo_rows(comparison.radar),
        "biases": biases_record(residuals),
    }
    return record | {"stations": _stations(comparison)} if with_stations else record


def _echo_rows(radar: EchoComparison) -> list[Record]:
    rows = radar_rows(radar.residuals)
    _add_columns(rows, sigma_orbit=radar.sigma_orbit, chi_square=radar.chi_square)
    return [
        row | {"consistent": None if row["chi_square"] is None else row["used"]} for row in rows
    ]


def _add_columns(rows: list[Record], **columns: Floats | None) -> None:
    for key, values in columns.items():
        cells = [math.nan] * len(rows) if values is None else values.round(4).tolist()
        for row, cell in zip(rows, cells, strict=True):
            row[key] = cell if math.isfinite(cell) else None


def _stations(comparison: Comparison) -> list[Record]:
    """Over every row: those that the orbit rules out are the ones that show a wrong clock."""
    summaries = by_station(comparison.residuals, every_row=True)
    return [
        {column.name: getattr(summary, column.name) for column in STATION_COLUMNS[2:]}
        for summary in summaries
    ]


def comparison_rows(comparison: Comparison) -> Iterator[Record]:
    """The optical rows, and then the radar rows, whose site is the receiver."""
    record, names = (
        comparison_record(comparison),
        {"id": comparison.id, "object": comparison.object},
    )
    yield from (names | row | {"kind": "optical"} for row in record["residuals"])
    yield from (names | row | {"site": row["receiver"]} for row in record["radar"] or ())


def station_rows(comparison: Comparison) -> Iterator[Record]:
    return (
        {"id": comparison.id, "object": comparison.object} | row for row in _stations(comparison)
    )
