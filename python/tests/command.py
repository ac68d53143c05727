"""The client command, and plain requests."""

import dataclasses
import http.client
import json
import subprocess
from urllib.parse import urlsplit

from conftest import SERVER

CLIENT = SERVER.with_name("tandem_http_client")


def start_client(url, function, value, *flags, folder):
    """Runs a published function, or one of a program file among the flags."""
    arguments = ["--url", url, "--function", function, "--input", value, *flags]
    environment = {"XDG_CACHE_HOME": str(folder / "cache")}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([CLIENT, *arguments], cwd=folder, env=environment, **pipes)


def result_of(client):
    output, errors = client.communicate()
    assert client.returncode == 0, errors
    return output.strip()


@dataclasses.dataclass
class Exchange:
    method: str
    target: str
    sent: bytes | None
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


def request(url, method, target, body=None, headers=None, source=None):
    """A body that is not bytes is sent as JSON. `source` is the address to connect from."""
    sent = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    source_address = source and (source, 0)
    connection = http.client.HTTPConnection(urlsplit(url).netloc, source_address=source_address)
    try:
        connection.request(method, target, sent, headers or {})
        reply = connection.getresponse()
        return Exchange(method, target, sent, reply.status, reply.headers, reply.read())
    finally:
        connection.close()


def opening_for(function):
    """An opening of the `native` circuit of an entry of `GET /functions`."""
    return {
        "plaintext_metadata": "_",
        "program": function["program"],
        "function": function["name"],
        "circuit_hash": list(bytes.fromhex(function["native"]["circuit_hash"])),
        "client_version": "0.5.0",
        "protocol": "krrw18",
        "compiler": "native",
    }
