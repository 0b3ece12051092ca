"""A stand-in for the MPC and JPL, on the loopback address. Its objects and rows are invented."""

import http.server
import json
import threading
import urllib.parse

import pytest

NOT_FOUND = 200, {"code": "200", "message": "specified object was not found"}
ECHO = {
    "epoch": "2024-03-06 01:00:00",
    "value": "1.9e8",
    "sigma": "4.0",
    "units": "us",
    "freq": "8560",
}
ECHO |= {"rcvr": "-14", "xmit": "-14", "bp": "C"}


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
