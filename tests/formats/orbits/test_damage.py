"""However a file is damaged, a reader gives orbits that can be written again, or raises InputError."""

import functools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orbitfit import InputError, Orbit
from tests.formats.orbits import test_other_programs as theirs
from tests.formats.orbits.answers import mpc_orb, sbdb
from tests.formats.orbits.examples import EPOCH, comet, every_kind, fitted, read, written
from tests.support import ELEMENT_SET_NAMES, ORBIT_FORMATS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=50)

SCRAPS = st.sampled_from(
    [b"", b" ", b"\n", b"-", b".", b",", b'"', b"0", b"9", b"e99", b"nan", b"{", b"[", "²".encode()]
)
NUMBERS = st.sampled_from([0, 1, -1, 180, 1e-300, 1e-20, 1e20, 1e29, 1e300, 2e6]) | st.floats(
    -400, 400
)
VALUES = NUMBERS | st.sampled_from(
    [None, True, "", "x", "1e999", [], {}, [[]], [1], {"name": []}, [{"name": "q"}]]
)
FOREIGN = {
    "horizons data": theirs.OBJECT_DATA,
    "horizons rows": theirs.horizons(
        theirs.ELEMENT_ROW + "\n" + theirs.VECTOR_ROW, center="Earth (399)"
    ),
    "orbfit": theirs.oef(
        "EQU",
        theirs.equinoctial(*theirs.KEPLERIAN),
        1e-12 * np.eye(7),
        " LSP 1 2 7 2",
        " NGR 0.0 -2.9E-04",
    ),
    "jpl query": theirs.as_csv(theirs.JPL),
    "mpc service": json.dumps([theirs.SERVICE]),
}


@functools.cache
def sample(format):
    if format in FOREIGN:
        return FOREIGN[format].encode()
    return written([fitted(), comet()], format)


@functools.cache
def documents():
    ours = [json.loads(written([each], "json")) for each in every_kind()]
    ours += [json.loads(written([comet()], "json", elements=name)) for name in ELEMENT_SET_NAMES]
    bare = [{key: each.get(key) for key in ("epoch_jd_tdb", "elements")} for each in ours]
    with_errors = [each | {"state": None, "covariance": None} for each in ours[-6:]]
    return [
        json.dumps(each)
        for each in (*ours, *bare, *with_errors, *[sbdb(EPOCH - 30), mpc_orb()] * 5)
    ]


def check(content):
    try:
        results = read(content)
    except InputError as error:
        assert "sample.txt" in str(error)
        return
    assert all(np.isfinite(result.state).all() for result in results if isinstance(result, Orbit))
    assert len(read(written(results, "jsonl"))) == len(results)
    for format in ("csv", "mpcorb", "comet", "mpec", "xephem"):
        written(results, format)


@pytest.mark.parametrize("format", [*ORBIT_FORMATS, *FOREIGN])
@seeded
@given(
    st.lists(
        st.tuples(st.integers(0, 10**6), st.integers(0, 3), SCRAPS | st.binary(max_size=2)),
        min_size=1,
        max_size=3,
    )
)
def test_damaged_bytes(format, edits):
    content = sample(format)
    for place, length, scrap in edits:
        at = place * 7919 % len(content)
        content = content[:at] + scrap + content[at + length :]
    check(content)


@settings(seeded, max_examples=8 * seeded.max_examples)
@given(st.data())
def test_wrong_values(data):
    document = json.loads(documents()[data.draw(st.integers(0, len(documents()) - 1))])
    for _ in range(data.draw(st.integers(1, 2))):
        parent, key = {"": document}, ""
        while (
            isinstance(inner := parent[key], dict | list)
            and inner
            and (key == "" or data.draw(st.integers(0, 5)))
        ):
            parent, key = (
                inner,
                data.draw(
                    st.sampled_from(list(inner) if isinstance(inner, dict) else range(len(inner)))
                ),
            )
        parent[key] = json.loads(json.dumps(data.draw(VALUES)))
    check(json.dumps(document))


@seeded
@given(st.binary(max_size=200) | st.text(max_size=200))
def test_noise(content):
    check(content)
