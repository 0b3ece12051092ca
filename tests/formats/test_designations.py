import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orbitfit.formats.designations import BASE_62, pack, pack_columns, unpack, unpack_columns

# The Minor Planet Center's own examples.
EXAMPLES = {
    "03202": "3202",
    "A0345": "100345",
    "a0017": "360017",
    "~0000": "620000",
    "~AZaz": "3140113",
    "~zzzz": "15396335",
    "J95X00A": "1995 XA",
    "J98SA8Q": "1998 SQ108",
    "K07Tf8A": "2007 TA418",
    "_QC0000": "2026 CA620",
    "_QC0aEM": "2026 CZ6190",
    "_QCzzzz": "2026 CL591673",
    "J04O00A": "A904 OA",
    "PLS2040": "2040 P-L",
    "T1S3138": "3138 T-1",
    "0001P": "1P",
    "0003D": "3D",
    "0001I": "1I",
    "CJ95O010": "C/1995 O1",
    "PJ94P01b": "P/1994 P1-B",
    "K88AA30": "2088 A103",
    "PK23B00A": "P/2023 BA",
    "P_PD0000": "P/2025 DA620",
    "0323P      b": "323P-B",
    "0073P     ac": "73P-AC",
    "CG80V010": "C/1680 V1",
    "J013S": "Jupiter XIII",
    "SK20J010": "S/2020 J 1",
}


@pytest.mark.parametrize(("packed", "name"), EXAMPLES.items())
def test_both_ways(packed, name):
    assert (unpack(packed), pack(name)) == (name, packed)


def test_every_base_62_digit():
    assert [unpack(f"{digit}0001") for digit in BASE_62] == [
        str(10000 * value + 1) for value in range(62)
    ]


@pytest.mark.parametrize(
    "name", ["A11pl3Z", "Ceres", "", "0", "15396336", "2024 IA", "1990 AA620", "C/433", "2024 A0"]
)
def test_other_text_is_left_alone(name):
    assert (unpack(name), pack(name)) == (name, None)


@pytest.mark.parametrize(
    ("field", "names"),
    [
        ("A1955J99R36Q", ("101955", "1999 RQ36", "")),
        ("    CK20H030", ("", "C/2020 H3", "")),
        ("0001PJ82U010", ("1P", "P/1982 U1", "")),
        ("0001IK17U010", ("1I", "2017 U1", "")),
        ("0323P      b", ("323P-B", "", "")),
        ("     P10pqB2", ("", "", "P10pqB2")),
        ("00433mine   ", ("433", "", "mine")),
    ],
)
def test_record_columns(field, names):
    assert (unpack_columns(field), pack_columns(*names)) == (names, field)


@settings(derandomize=True, database=None)
@given(
    st.integers(1, 15396335),
    st.integers(2000, 2061),
    st.sampled_from("AHJY"),
    st.integers(1, 500000),
)
def test_round_trips(number, year, letter, cycle):
    for name in (str(number), f"{year} {letter}Z{cycle}", f"{year} {letter}A{cycle % 619 + 1}"):
        assert unpack(pack(name)) == name
