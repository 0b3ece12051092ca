"""Whatever is in a file, a reader returns sound observations or raises InputError."""

import gzip
import io
import json
import os

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from orbitfit import InputError
from orbitfit.formats.astrometry.context import Ledger
from orbitfit.formats.astrometry.detect import holds_observations
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.astrometry.read import iter_observations
from tests.formats.astrometry.made_up import ROVER, SPACECRAFT, XML, lines, record, written

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
quickly = settings(
    derandomize=True,
    max_examples=int(os.environ.get("ORBITFIT_EXAMPLES", "80")),
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)

SEEDS = {
    "obs80": lines("NET UCAC-4", record(), *SPACECRAFT, *ROVER),
    "csv": lines(
        "object,date,time,ra,dec,mag,stn,rmsRA",
        *['"a b",13/03/2024,18:00:01,08 13 49.5,-0.5,19,24,0.1'] * 2,
    ),
    "blanks": lines("time ra dec", "2024 03 05.75 08 13 49.5 -00 30 45", "2460375.5 123.4 -1.5"),
    "psv": lines(
        "permID|stn|sys|pos1|pos2|pos3|obsTime|ra|dec",
        "1|247|WGS84|1|2|3|2016-12-31T23:59:60Z|1.5|2.5",
    ),
    "xml": XML,
    "json": json.dumps(
        [{"trkSub": "a", "obsTime": "2024-03-05T18:00Z", "ra": 1.5, "dec": "2", "stn": None}] * 2
    ),
    "ecsv": lines(
        *("# %ECSV 1.0", "# ---", "# datatype:", "# - {name: mjd, datatype: float64}"),
        *(
            "# - {name: ra, unit: deg, datatype: float64}",
            "# - {name: dec, datatype: string}",
            "mjd ra dec",
            "6e4 1 2",
        ),
    ),
}
PIECES = [
    "",
    *"\n\t ,;|\"'-+.:#<>[]{}09eé°\\",
    "nan",
    "1e999",
    "9" * 30,
    "null",
    "\\ud800",
    "٣",
    "²",
]
EDITS = st.lists(
    st.tuples(st.integers(0, 10**6), st.integers(0, 6), st.sampled_from(PIECES)),
    min_size=1,
    max_size=4,
)
HEADERS = "time date jd mjd year month day hour second ra dec ra_m dec_s lambda beta stn id permID sigma mag sys pos1"
HEADERS += " raStar decStar deltaRA pa precRA rmsTime timescale equinox site_lon site_lat x"
CELLS = [
    *PIECES[20:],
    "",
    "0",
    "12",
    "-0.5",
    "1e308",
    "105626.7",
    "60374.75",
    "2460375.25",
    "2024-03-05",
    "18:00",
    "2024",
]


def check(read, content, **options):
    try:
        o = read(content, **options)
    except InputError as error:
        assert str(error)
    else:
        assert len(o) and all(o.name)
        assert (
            np.isfinite([o.mjd, o.ra_step, o.dec_step, o.time_step]).all()
            and np.isfinite(o.site_km).all()
        )
        assert np.all((o.ra >= 0) & (o.ra < 360) & (np.abs(o.dec) <= 90))
        assert not np.any(o.sigma_ra <= 0) and not np.isinf(o.sigma_ra).any()
        o.scale[:] = 0
        assert {len(line) for line in written(o, "obs80")[0].splitlines()} == {80}
    try:
        for block in iter_observations([read.path], ReadOptions(), Ledger(), times_only=True):
            assert np.isfinite(block.mjd).all()
    except InputError as error:
        assert str(error)


def as_parquet(**columns):
    file = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), file)
    return file.getvalue()


def edited(content, edits):
    for place, length, piece in edits:
        place %= len(content) + 1
        content = (
            content[:place]
            + (piece if isinstance(content, str) else piece.encode())
            + content[place + length :]
        )
    return content


@pytest.mark.parametrize("kind", SEEDS)
@quickly
@given(edits=EDITS)
def test_damaged_text(read, kind, edits):
    text = edited(SEEDS[kind], edits)
    check(read, text)
    assert holds_observations(text) in (True, False)


@pytest.mark.parametrize(
    "seed",
    [
        as_parquet(mjd=[6e4], ra=[100.5], dec=[1.5]),
        gzip.compress(record().encode(), mtime=0),
        record().encode("utf-16"),
    ],
    ids=["parquet", "gzip", "utf-16"],
)
@quickly
@given(edits=EDITS)
def test_damaged_bytes(read, seed, edits):
    check(read, edited(seed, edits))


@quickly
@given(
    base=st.sampled_from(
        ["jd ra dec", "time lambda beta", "date ra dec", "year month day raStar decStar"]
    ),
    more=st.lists(st.sampled_from(HEADERS.split()), max_size=4),
    cells=st.lists(st.sampled_from(CELLS), min_size=18, max_size=18),
    delimiter=st.sampled_from(",| "),
    named=st.booleans(),
)
def test_any_cells_under_any_headers(read, base, more, cells, delimiter, named):
    header = base.split() + more
    rows = [header, cells[: len(header)], ["2460375.25", "100.5", "1.5", *cells[9:]][: len(header)]]
    check(
        read, lines(*map(delimiter.join, rows)), **({"columns": ",".join(header)} if named else {})
    )


@quickly
@given(content=st.binary(max_size=200) | st.text(max_size=200))
def test_noise(read, content):
    check(read, content)
