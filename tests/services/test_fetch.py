"""`fetch` against a stand-in for both services, on the loopback address. The objects and their rows are invented."""

import http.server
import json
import socket
import threading
import urllib.parse

import pytest

from orbitfit import fetch_observations, fetch_orbit
from orbitfit.errors import ServiceError
from orbitfit.services import client
from tests.formats.orbits.test_services import sbdb
from tests.support import SAMPLES, records, run

NOT_FOUND = 200, {"code": "200", "message": "specified object was not found"}
CHOICES = [{"pdes": "901P", "name": "901P/Twin 1"}, {"pdes": "902P", "name": "902P/Twin 2"}]
ECHO = {
    "epoch": "2024-03-06 01:00:00",
    "value": "1.9e8",
    "sigma": "4.0",
    "units": "us",
    "freq": "8560",
}
ECHO |= {"rcvr": "-14", "xmit": "-14", "bp": "C"}
CANDIDATE = """<?xml version="1.0"?><ades version="2022"><optical><trkSub>P21abcd</trkSub><mode>CCD</mode>
<stn>F51</stn><obsTime>2024-03-05T10:00:00Z</obsTime><ra>123.4</ra><dec>5.6</dec></optical></ades>"""


def row(day, **names):
    fields = {
        "Obstype": "optical",
        "permid": None,
        "provid": None,
        "trksub": None,
        "stn": "G96",
        "mode": "CCD",
    }
    return (
        fields
        | {
            "obstime": f"2024-03-0{day}T06:00:00Z",
            "ra": f"12{day}.5",
            "dec": "5.5",
            "astcat": "Gaia2",
        }
        | names
    )


class StandIn(http.server.BaseHTTPRequestHandler):
    """`answers` maps a path and a name to a status and a document, or to a function that writes the reply itself."""

    def do_GET(self):
        url = urllib.parse.urlsplit(self.path)
        query = dict(urllib.parse.parse_qsl(url.query))
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "{}")
        (name,) = body.get("desigs") or body.get("trksubs") or [query["sstr"]]
        path = url.path.rpartition("/")[2]
        self.server.asked.append((path, name, body or query))
        answer = self.server.answers.get(
            (path, name), NOT_FOUND if query else (500, "Internal Server Error")
        )
        if callable(answer):
            answer(self)
            return
        content = (answer[1] if isinstance(answer[1], str) else json.dumps(answer[1])).encode()
        self.begin(answer[0], len(content))
        self.wfile.write(content)

    def begin(self, status, length):
        self.send_response(status)
        self.send_header("Content-Length", str(length))
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), StandIn) as server:
        old_echo = {
            "Obstype": "radar",
            "permid": "99001",
            "obstime": "2024-03-06T01:00:00Z",
            "trx": "253",
        }
        old_echo |= {"rcv": "253", "delay": "190", "rmsdelay": "4", "frq": "8560", "com": "1"}
        rows = [row(1, permid="99001"), row(2, provid="2024 EA1"), old_echo]
        server.asked, server.done = [], threading.Event()
        server.answers = {
            ("get-obs", "Example"): (200, [{"ADES_DF": rows}, 200]),
            ("sbdb.api", "99001"): (
                200,
                {
                    "object": {"des": "99001"},
                    "radar_obs": [ECHO, ECHO | {"epoch": "2024-03-07 01:00:00"}],
                },
            ),
        }
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setenv("ORBITFIT_MPC_URL", f"http://127.0.0.1:{server.server_port}/api/")
        monkeypatch.setenv("ORBITFIT_JPL_URL", f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.done.set()
        server.shutdown()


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
