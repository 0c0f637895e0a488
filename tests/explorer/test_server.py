import re
import signal
import socket
import sys
import tempfile
import threading
from urllib.request import ProxyHandler, build_opener

import browsing
import pytest

from otolith.explorer import server

OWN = "127.0.0.1:8437"


@pytest.mark.parametrize(
    ("headers", "is_answered"),
    [
        ({"Origin": f"http://{OWN}", "Sec-Fetch-Site": "same-origin"}, True),
        ({"Host": "localhost:8437", "Origin": "http://localhost:8437"}, True),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, True),  # a link
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}, False),
        ({"Host": "other.example:8437"}, False),
        ({"Host": "other.example:8437", "Origin": "http://other.example:8437"}, False),
        ({"Host": "127.0.0.1.other.example:8437"}, False),
        ({"Host": "127.0.0.1:8438"}, False),
        ({"Origin": "http://other.example"}, False),
        ({"Origin": "http://127.0.0.1:8438"}, False),
        ({"Origin": "null"}, False),
    ],
)
def test_only_its_own_page_is_answered(explorer, headers, is_answered):
    for path in ("/", "/suggest?q=cod", "/static/explorer.js"):
        response = explorer.client.get(path, headers=headers)
        assert response.status_code == (200 if is_answered else 403)
        assert "default-src 'none'" in response.headers["Content-Security-Policy"]
    if not is_answered:
        asked = explorer.client.post("/download/table.csv?name=Gadus", headers=headers)
        assert asked.status_code == 403


@pytest.fixture
def busy_port():
    with socket.create_server(("127.0.0.1", 0)) as held:
        yield held.getsockname()[1]


def test_a_busy_port_that_was_asked_for_is_an_error(cli, busy_port):
    done = cli("explore", "--port", busy_port)
    assert done.code == 2 and f"port {busy_port} is in use" in done.err


def test_a_busy_usual_port_gives_way_and_the_browser_opens(cli, busy_port, monkeypatch):
    opened, listening, has_opened = [], [], threading.Event()

    def run(self):
        listening.append(self.socket.getsockname())
        has_opened.wait(30)
        self.task_dispatcher.shutdown()
        self.close()

    monkeypatch.setattr(server, "USUAL_PORT", busy_port)
    monkeypatch.setattr("webbrowser.open", lambda url: (opened.append(url), has_opened.set()))
    monkeypatch.setattr("waitress.server.BaseWSGIServer.run", run)
    done = cli("explore")
    ((host, port),) = listening
    assert host == "127.0.0.1" and opened == [f"http://127.0.0.1:{port}/"]
    assert f"Port {busy_port} is in use" in done.out and opened[0] in done.out


@pytest.mark.parametrize(
    ("flags", "cause"), [(["--port", 70000], "0 to 65,535"), (["--model", "none.otolith"], "none")]
)
def test_bad_flags(cli, flags, cause):
    done = cli("explore", *flags)
    assert done.code == 2 and cause in done.err and not done.out


def test_without_the_extra_it_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "waitress", None)
    done = cli("explore")
    assert done.code == 2 and 'pip install ".[explore]"' in done.err


def test_it_starts_without_heavy_libraries_and_ctrl_c_stops_it(monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    with tempfile.TemporaryFile("w+") as log, browsing.explorer(stderr=log) as (process, address):
        for view in ("summary", "curves", "yield", "relatives", "taxa", "prior"):
            with build_opener(ProxyHandler({})).open(f"{address}?name=Gadus&view={view}") as page:
                assert b"Gadidae" in page.read()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        log.seek(0)
        lines = log.read().splitlines()
    assert [x for x in lines if not x.startswith("import time")] == [
        "stopped: the explorer has closed"
    ]
    assert not [x for x in lines if re.search(r"\| +(pandas|scipy|matplotlib|jax)$", x)]
