"""The real server, and a proxy that keeps sessions waiting."""

import asyncio
import http.client
import os
import re
import shutil
import subprocess
import threading
import time
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

import tandem_http_client as tandem

REPOSITORY = Path(__file__).parents[2]
SERVER = Path(os.environ.get("TANDEM_TEST_SERVER", REPOSITORY / "target/debug/tandem_http_server"))
SUB = "pub fn sub(a: i32, b: i32) -> i32 { a - b }"


def eventually(condition):
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return value


class Server:
    def __init__(self, folder, command, variables):
        self.folder = folder
        with (folder / "log").open("w") as log:
            environment = {"ROCKET_PORT": "0", "ROCKET_ADMIN_TOKEN": "admin", **variables}
            environment = {name: value for name, value in environment.items() if value is not None}
            self.process = subprocess.Popen([command], cwd=folder, env=environment, stdout=log)

    @property
    def url(self):
        def announced():
            assert self.process.poll() is None
            return re.search(r"listening on (\S+)\n", (self.folder / "log").read_text())

        return eventually(announced)[1]

    def sessions(self, outcome):
        request = urllib.request.Request(f"{self.url}/metrics")
        request.add_header("Authorization", "Bearer admin")
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
            pattern = rf'^tandem_sessions_total{{.*outcome="{outcome}".*}} (\d+)'
            return sum(map(int, re.findall(pattern, reply.read().decode(), re.MULTILINE)))


@pytest.fixture(autouse=True)
def cache_home(tmp_path, monkeypatch):
    """No test touches the user's own cache."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache"


class Awaited:
    def __init__(self, *arguments, **options):
        self.client = tandem.AsyncClient(*arguments, **options)

    def __getattr__(self, name):
        return lambda *given, **named: asyncio.run(getattr(self.client, name)(*given, **named))


@pytest.fixture(params=[tandem.Client, Awaited])
def connect(request):
    return request.param


@pytest.fixture
def serve(tmp_path_factory):
    """Serves `sub` with a secret of 50, or else an example or other files."""
    servers = []

    def start(policy="", *, example=None, files=None, command=SERVER, variables=None):
        folder = tmp_path_factory.mktemp("site")
        if example:
            made = shutil.ignore_patterns("tandem.*", "results.*", "sealing.key")
            shutil.copytree(
                REPOSITORY / "examples" / example, folder, ignore=made, dirs_exist_ok=True
            )
        else:
            (folder / "program.garble.rs").write_text(SUB)
            (folder / "Tandem.toml").write_text(f"{policy}\n[handlers.sub]\n_ = 50\nother = 100\n")
        for name, text in (files or {}).items():
            (folder / name).write_text(text)
        servers.append(Server(folder, command, variables or {}))
        return servers[-1]

    yield start
    for server in servers:
        server.process.kill()
        server.process.wait()


class Gate(ThreadingHTTPServer):
    """Passes everything on to `server`, but holds each turn of a session until `opened` is set."""

    def __init__(self, server):
        super().__init__(("127.0.0.1", 0), _Forwarder)
        self.behind = server.url.removeprefix("http://")
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.waiting = set()
        self.opened = threading.Event()

    def handle_error(self, request, client_address):
        """Clients hang up on purpose here."""


class _Forwarder(BaseHTTPRequestHandler):
    def forward(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.headers.get("Content-Type") == "application/octet-stream":
            self.server.waiting.add(self.path)
            self.server.opened.wait(60)
        connection = http.client.HTTPConnection(self.server.behind)
        try:
            connection.request(self.command, self.path, body, self.headers)
            reply = connection.getresponse()
            body = reply.read()
        finally:
            connection.close()
        self.send_response(reply.status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST = do_DELETE = forward

    def log_message(self, *_):
        pass


@pytest.fixture
def gated(serve):
    server = serve()
    with Gate(server) as gate:
        threading.Thread(target=gate.serve_forever, args=[0.02]).start()
        yield server, gate
        gate.opened.set()
        gate.shutdown()
