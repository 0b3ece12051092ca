"""`fetch` against a stand-in for both services, on the loopback address. The objects and their rows are invented."""

import json
import socket

import pytest

from orbitfit import OrbitfitWarning, ServiceError, fetch_observations, fetch_orbit
from orbitfit.services import client
from tests.formats.orbits.answers import sbdb
from tests.services.stand_in import NOT_FOUND, row
from tests.support import SAMPLES, records, run

CHOICES = [{"pdes": "901P", "name": "901P/Twin 1"}, {"pdes": "902P", "name": "902P/Twin 2"}]
CANDIDATE = """<?xml version="1.0"?><ades version="2022"><optical><trkSub>P21abcd</trkSub><mode>CCD</mode>
<stn>F51</stn><obsTime>2024-03-05T10:00:00Z</obsTime><ra>123.4</ra><dec>5.6</dec></optical></ades>"""


@pytest.mark.parametrize("format", ["psv", "obs80", "csv"])
def test_optical_rows_and_radar_come_as_one_object_with_no_echo_twice(server, format):
    result = run("fetch", "Example", "--format", format)
    assert (result.exit_code, server.asked[0][2]) == (
        0,
        {"desigs": ["Example"], "output_format": ["ADES_DF"]},
    )
    again = run("convert", "-", "--format", "csv", stdin=result.stdout).stdout.splitlines()[1:]
    assert ([line.split(",")[0] for line in again], sum("8560" in line for line in again)) == (
        ["99001"] * 4,
        2,
    )


def test_without_radar_jpl_is_not_asked(server):
    assert (len(fetch_observations("Example", radar=False)), len(server.asked)) == (2, 1)


def test_a_fault_at_jpl_costs_only_its_radar(server):
    server.answers["sbdb.api", "99001"] = 503, ""
    result = run("fetch", "Example")
    assert (result.exit_code, "radar that JPL has of 99001 is left out" in result.stderr) == (
        0,
        True,
    )
    assert "2024-03-02" in result.stdout


def test_what_is_fetched_can_be_fitted(server):
    header, *lines = run(
        "convert", SAMPLES / "near-earth-simulated.obs", "--format", "csv"
    ).stdout.splitlines()
    rows = [dict(zip(header.lower().split(","), line.split(","), strict=True)) for line in lines]
    rows = [each | {"provid": f"2021 A{'AB'[index > 4]}1"} for index, each in enumerate(rows)]
    server.answers["get-obs", "2021 AA1"] = 200, [{"ADES_DF": json.dumps(rows)}]
    (orbit,) = records("determine", "-", stdin=run("fetch", "2021AA1").stdout)
    assert (orbit["id"], orbit["n_obs"], orbit["elements"]["a"]) == (
        "2021 AB1",
        18,
        pytest.approx(0.9224, abs=1e-3),
    )


def test_the_confirmation_page(server):
    server.answers["get-obs-neocp", "P21abcd"] = 200, [{"XML": CANDIDATE}]
    assert fetch_observations("P21abcd").name.tolist() == ["P21abcd"]
    assert [path for path, *_ in server.asked] == ["get-obs", "get-obs-neocp"]


def test_jpl_tells_what_a_name_means(server):
    server.answers["sbdb.api", "Some-Comet"] = 200, {"object": {"des": "2024 E1", "prefix": "C"}}
    server.answers["get-obs", "C/2024 E1"] = 200, [{"ADES_DF": [row(1, provid="C/2024 E1")]}]
    assert fetch_observations("Some-Comet").name.tolist() == ["C/2024 E1"]


def test_an_orbit_with_its_covariance(server, tmp_path):
    server.answers["sbdb.api", "A & B"] = 200, sbdb(2460600.5)
    with pytest.warns(OrbitfitWarning, match="JPL's model has S0"):
        assert fetch_orbit("A & B").covariance is not None
    assert server.asked[0][2] == {
        "sstr": "A & B",
        "full-prec": "true",
        "cov": "mat",
        "phys-par": "true",
    }
    result = run("fetch", "A & B", "Nobody", "--orbit", "-o", tmp_path / "o.json")
    assert (result.exit_code, "Nobody is left out: JPL knows no" in result.stderr) == (1, True)
    assert len(records("ephem", tmp_path / "o.json", "--at", "2024-10-20")) == 1


def cut_short(handler):
    handler.begin(200, 1000)
    handler.wfile.write(b'[{"ADES_DF": [')


def trickle(handler):
    handler.begin(200, 10**6)
    while not handler.server.done.wait(0.05):
        try:
            handler.wfile.write(b" ")
        except OSError:
            return


@pytest.mark.parametrize(
    ("path", "answer", "words"),
    [
        ("sbdb.api", NOT_FOUND, "check the spelling"),
        ("sbdb.api", (300, {"code": 300, "list": CHOICES}), "any of: 901P/Twin 1; 902P/Twin 2"),
        (
            "sbdb.api",
            (200, {"object": {"des": "Twin"}}),
            "which JPL knows; the fault is at the service",
        ),
        ("sbdb.api", (503, ""), "check the name, or try again later"),
        ("get-obs", (503, "busy"), "status 503; the fault is at the service"),
        ("get-obs", (302, ""), "status 302"),
        ("get-obs", (200, "<html>Please log in</html>"), "something other than observations"),
        ("get-obs", (200, [{"ADES_DF": [row(1, ra="north")]}]), "the MPC's reply for Twin"),
        ("get-obs", cut_short, "broke off its reply"),
    ],
)
def test_failures_are_told_in_words_and_leave_the_output_alone(
    server, tmp_path, path, answer, words
):
    server.answers[path, "Twin"] = answer
    (tmp_path / "o.psv").write_text("earlier")
    result = run("fetch", "Twin", "-o", tmp_path / "o.psv")
    assert (result.exit_code, (tmp_path / "o.psv").read_text()) == (1, "earlier")
    assert words in result.stderr


def test_the_time_limit_holds_for_a_reply_that_trickles(server):
    server.answers["get-obs", "Slow"] = trickle
    with pytest.raises(ServiceError, match=r"within 0\.3 s"):
        fetch_observations("Slow", timeout=0.3)


def test_a_reply_has_a_bound(monkeypatch):
    monkeypatch.setattr(client, "MAX_REPLY_BYTES", 100)
    with pytest.raises(ServiceError, match="more than the limit"):
        fetch_observations("Example")


def test_no_connection(monkeypatch):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        monkeypatch.setenv("ORBITFIT_JPL_URL", f"http://127.0.0.1:{unanswered.getsockname()[1]}")
        with pytest.raises(ServiceError, match="no connection to JPL"):
            fetch_orbit("Example")


@pytest.mark.parametrize(
    "arguments", [("Example", "--json"), ("Example", "--orbit", "--format", "psv"), (" ",)]
)
def test_wrong_usage_asks_nothing(server, arguments):
    assert (run("fetch", *arguments).exit_code, server.asked) == (2, [])
