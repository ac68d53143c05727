"""The manual's service that gives inputs from a database."""

import base64
import contextlib
import hashlib
import re
import sqlite3
import subprocess
import sys

import pytest
from command import request
from conftest import REPOSITORY, SUB, eventually

import tandem_http_client as tandem

MANUAL = (REPOSITORY / "docs/policy.md").read_text()
SCRIPT = MANUAL.split("```python\n")[1].split("```")[0]
SECRET, UNKNOWN = (f"whsec_{base64.b64encode(bytes([byte] * 32)).decode()}\n" for byte in (1, 2))
PROGRAM = tandem.Program(SUB, "sub")


@pytest.fixture
def service(tmp_path):
    (tmp_path / "app.py").write_text(SCRIPT)
    (tmp_path / "hook.key").write_text(SECRET)
    with contextlib.closing(sqlite3.connect(tmp_path / "limits.db")) as database:
        database.executescript(
            "CREATE TABLE limits (client, amount); INSERT INTO limits VALUES ('acme', 50)"
        )
    command, log = [sys.executable, "-m", "flask", "run", "--port", "0"], tmp_path / "log"
    with log.open("w") as errors, subprocess.Popen(command, cwd=tmp_path, stderr=errors) as process:
        try:
            yield eventually(lambda: re.search(r"Running on (\S+)\n", log.read_text()))[1]
        finally:
            process.kill()


def policy(url):
    clients = "".join(
        f'[[client]]\nname = "{name}"\nkey_sha256 = "{hashlib.sha256(name.encode()).hexdigest()}"\n'
        for name in ("acme", "other")
    )
    inputs = f'{{ url = "{url}", secret_file = "hook.key", timeout = "60s" }}'
    return f"functions.sub.inputs = {inputs}\n{clients}"


def test_it_gives_each_client_its_row(serve, service):
    assert len(SCRIPT.splitlines()) <= 10
    # While the key changes, the server signs with both.
    url = serve(files={"Tandem.toml": policy(service), "hook.key": UNKNOWN + SECRET}).url
    assert tandem.Client(url, key="acme").compute(PROGRAM, 8) == 42
    for key, metadata in [("acme", "more"), ("other", "_")]:
        with pytest.raises(tandem.Error, match="no input for this client"):
            tandem.Client(url, key=key).compute(PROGRAM, 8, metadata=metadata)


def test_it_checks_signatures(serve, service):
    question = {"function": "sub", "client": "acme", "metadata": "_", "constants": {}}
    assert request(service, "POST", "/", question).status == 500
    url = serve(files={"Tandem.toml": policy(service), "hook.key": UNKNOWN}).url
    with pytest.raises(tandem.Error, match="cannot get its input"):
        tandem.Client(url, key="acme").compute(PROGRAM, 8)
