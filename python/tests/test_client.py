"""Computations with a real server."""

import hashlib
import json
import os
import pickle
import socket
import subprocess

import pandas as pd
import pytest
import trustme
from conftest import REPOSITORY, SERVER, SUB, Awaited, eventually
from keys import key_pair

import tandem_http_client as tandem

PROGRAM = tandem.Program(SUB, "sub")
CLIENT = f'[[client]]\nname = "acme"\nkey_sha256 = "{hashlib.sha256(b"hunter2").hexdigest()}"\n'


def test_each_protocol_computes_and_reports_its_requests(serve, connect):
    url = serve(CLIENT).url
    for protocol, requests in [("krrw18", 6), ("yao", 2), ("tandem", 9)]:
        client, seen = connect(url, protocol=protocol, key="hunter2\r\n"), []
        program = tandem.Program(SUB, "sub", compiler="garble-0.1") if requests == 9 else PROGRAM
        assert client.compute(program, 8) == 42
        assert client.compute(program, 8, metadata="other", on_progress=seen.append) == 92
        assert [(own.request, own.requests) for own in seen] == [
            (number + 1, requests) for number in range(requests)
        ]
        assert all(own.sent and own.received for own in seen)


def test_a_published_function_takes_the_servers_constants(serve, connect):
    server = serve(example="blocklist")
    client = connect(server.url)
    assert client.compute("is_blocked", "Vina.Rokese@example.org") is True
    fetched = client.fetch("is_blocked")
    assert "PARTY_0::CAPACITY" in fetched.source
    assert client.compute(fetched, "nobody@example.org") is False
    with pytest.raises(tandem.InputError, match="and not 3"):
        client.compute(fetched, "nobody@example.org", constants={"CAPACITY": 3})
    with pytest.raises(tandem.CompileError, match="is_blocked"):
        client.compute("is_bloked", "nobody@example.org")


def test_a_file_a_set_and_a_column_give_the_same_contacts(serve):
    server = serve(example="contacts")
    client, mine = tandem.Client(server.url, protocol="yao"), server.folder / "mine.txt"
    common = client.compute("common", mine)
    assert len(common) == 4
    assert common < set(mine.read_text().split())
    assert client.compute("common", set(mine.read_text().split())) == common
    assert client.compute("common", pd.read_csv(mine, header=None)) == common


def test_an_imported_model_gives_the_class_of_a_row(serve, tmp_path):
    wine, service = REPOSITORY / "examples/wine", tmp_path / "service"
    row = wine / "row.csv"
    subprocess.run([SERVER, "import", wine / "model.onnx", service, "--names", row], check=True)
    files = {file.name: file.read_text() for file in service.iterdir()}
    client = tandem.Client(serve(files=files).url, key=files["client.key"])
    assert client.compute("predict", row) == "class_0"
    assert client.compute("predict", pd.read_csv(row).to_dict("records")[0]) == "class_0"


def test_the_server_learns_only_with_consent(serve, connect):
    private, public = key_pair()
    server = serve(example="lender", files={"employer.pub": public})
    employer = tandem.Issuer("employer", private, audience="lender", valid_for=3600)
    payslip = tandem.CredentialType(server.folder / "program.garble.rs", "Payslip")
    credential = employer.issue(payslip, "ann", server.folder / "payslip.json")
    (server.folder / "ann.credential").write_text(credential.json)
    client, application = connect(server.url), server.folder / "application.json"
    program = tandem.Program(server.folder / "program.garble.rs", "decide")
    with pytest.raises(tandem.ConsentRequired, match=r"server_learns=\['approved'\]") as refusal:
        client.compute(program, application)
    assert refusal.value.server_learns == ["approved"]
    with pytest.raises(tandem.ConsentRequired):
        client.compute(program, application, server_learns="all")
    for fetched in ["decide", pickle.loads(pickle.dumps(client.fetch("decide")))]:
        with pytest.raises(tandem.SettingError, match="your own copy"):
            client.compute(fetched, application, server_learns=["approved"])
    with pytest.raises(tandem.SettingError, match="list of fields"):
        client.compute(program, application, server_learns={"approved": False})

    decision = client.compute(program, application, server_learns=["approved"], reference='A "1"')
    assert decision == {"approved": True, "rate": 715}
    results = server.folder / "results.jsonl"
    record = json.loads(eventually(lambda: results.exists() and results.read_text()))
    assert (record["reference"], record["value"]) == ('A "1"', {"approved": True})
    assert [(own["subject"], own["proven"]) for own in record["credentials"]] == [("ann", True)]


def test_a_refusal_has_the_servers_name_and_its_wait(serve, connect):
    quota = '[[quota]]\nname = "q"\nper = []\nlimit = 1\nwindow = "{}"\n'
    for window, name in [("1h", "QuotaExceeded"), ("lifetime", "BudgetSpent")]:
        url = serve(CLIENT + quota.format(window)).url
        with pytest.raises(tandem.ServerError) as refusal:
            connect(url, key="hunter3").compute(PROGRAM, 8)
        assert (refusal.value.name, refusal.value.status) == ("Unauthorized", 401)
        assert "hunter" not in repr(refusal.value)

        assert connect(url, key="hunter2").compute(PROGRAM, 8) == 42
        with pytest.raises(tandem.QuotaExceeded) as refusal:
            connect(url, key="hunter2").compute(PROGRAM, 8)
        error = pickle.loads(pickle.dumps(refusal.value))
        assert (type(error), error.name, error.status) == (tandem.QuotaExceeded, name, 429)
        assert error.retry_after is None if window == "lifetime" else error.retry_after > 3000


def test_a_panic_names_its_line(serve, connect):
    with pytest.raises(tandem.Panic, match="overflow") as panic:
        connect(serve().url).compute(PROGRAM, -(2**31))
    assert panic.value.line == 1


def test_a_private_certificate_has_to_be_named(serve, connect, tmp_path):
    authority = trustme.CA()
    own = authority.issue_cert("127.0.0.1")
    pems = {"chain.pem": own.cert_chain_pems[0], "key.pem": own.private_key_pem}
    files = {name: pem.bytes().decode() for name, pem in pems.items()}
    url = serve(files=files, variables={"ROCKET_TLS": '{certs="chain.pem",key="key.pem"}'}).url
    for name, signer in [("ours.pem", authority), ("other.pem", trustme.CA())]:
        signer.cert_pem.write_to_path(tmp_path / name)
    assert connect(url, ca_file=tmp_path / "ours.pem").compute(PROGRAM, 8) == 42
    with pytest.raises(tandem.ConnectionFailed, match="`ca_file`"):
        connect(url, ca_file=tmp_path / "other.pem").compute(PROGRAM, 8)


@pytest.mark.release_0_4
def test_a_server_of_0_4_gets_the_old_circuit_but_never_silently(serve, connect):
    client = connect(serve(command=os.environ["TANDEM_TEST_SERVER_0_4"]).url)
    with pytest.warns(tandem.FallbackWarning, match="garble-0.1") as warned:
        assert client.compute(PROGRAM, 8) == 42
    assert connect is Awaited or warned[0].filename == __file__
    # The tests make every warning an error.
    with pytest.raises(tandem.FallbackWarning):
        client.compute(PROGRAM, 8)
    with pytest.raises(tandem.Unsupported):
        client.compute(tandem.Program(SUB, "sub", compiler="native"), 8)


def test_the_tandem_protocol_warns_of_its_old_compiler(serve, connect):
    with pytest.warns(tandem.FallbackWarning, match="can be wrong"):
        assert connect(serve().url, protocol="tandem").compute(PROGRAM, 8) == 42


def test_a_callback_may_call_the_package(serve, connect):
    url, seen = serve().url, []

    def nested(_):
        seen.append((PROGRAM.run(3, 2), tandem.Client(url).compute(PROGRAM, 1)))

    assert connect(url, protocol="yao").compute(PROGRAM, 8, on_progress=nested) == 42
    assert seen == [(1, 49)] * 2


def test_a_silent_server_is_a_timeout_for_a_fetch_too(connect):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        client = connect(f"127.0.0.1:{silent.getsockname()[1]}", timeout=0.2)
        for program in [PROGRAM, "sub"]:
            with pytest.raises(tandem.Timeout, match="`timeout`") as late:
                client.compute(program, 8)
            assert isinstance(late.value, TimeoutError)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"url": "ftp://localhost"}, "http://"),
        ({"url": 8000}, "`url` must be a str"),
        ({"protocol": "yoa"}, "yao"),
        ({"key": b"hunter2"}, "`key` must be a str"),
        ({"key": "hunter\n2"}, "header"),
        ({"key": "hunter\ud800"}, "surrogate"),
        ({"timeout": 0}, "seconds"),
        ({"timeout": float("nan")}, "seconds"),
        ({"timeout": "30s"}, "seconds"),
        ({"max_download": -1}, "`max_download`"),
        ({"max_download": "1MB"}, "bytes"),
        ({"cache_limit": True}, "`cache_limit`"),
        ({"cache_directory": ""}, "`cache_directory`"),
        ({"cache_directory": 3}, "folder"),
        ({"ca_file": "missing.pem"}, "missing.pem"),
        ({"ca_file": "-----BEGIN PRIVATE KEY-----hunter2"}, "not its text"),
        ({"ca_file": __file__, "url": "localhost:1"}, "https://"),
        ({"ca_file": __file__}, "no PEM"),
    ],
)
def test_a_wrong_setting_is_named(options, cause):
    with pytest.raises(tandem.SettingError, match=cause) as error:
        tandem.Client(**options)
    assert "hunter" not in repr(error.value)


def test_plain_http_to_another_machine_draws_a_warning():
    with pytest.warns(tandem.PlainHttpWarning):
        tandem.Client("http://tandem.invalid")
