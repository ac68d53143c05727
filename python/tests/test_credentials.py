"""Issuing credentials, giving them as inputs, and pins."""

import dataclasses
import datetime
import json
import pickle
import re
import subprocess
import time
import traceback
from decimal import Decimal
from pathlib import Path

import jwt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from command import request
from conftest import SERVER, SUB
from keys import KINDS, key_pair

import tandem_http_client as tandem

SOURCE = """
struct Payslip { income: u32, bonus: Option<u16> }
enum Grade { Low, High(u8) }
pub fn net(tax: u32, payslip: Committed<Payslip>) -> u32 { payslip.value().income - tax }
pub fn left(tax: u32, (payslip, rent): (Committed<Payslip>, u32)) -> u32 {
    payslip.value().income - tax - rent
}
pub fn add(terms: (Committed<u8>, Committed<u8>), own: u8) -> u8 {
    terms.0.value() + terms.1.value() + own
}
"""
POLICY = """
legacy = false
publish = true
issuers.employer = { public_key_file = "employer.pub", audience = "lender" }
functions.net.issuers.Payslip = ["employer"]
functions.left.issuers.Payslip = ["employer"]
handlers.net._ = 1000
handlers.left._ = 1000
handlers.add = { _ = [10, 20], other = [1, 2] }
quota = [{ name = "tries", per = [], limit = 100, window = "lifetime" }]
"""
NET, LEFT, ADD = (tandem.Program(SOURCE, name) for name in ["net", "left", "add"])
PAYSLIP, GRADE = (tandem.CredentialType(SOURCE, name) for name in ["Payslip", "Grade"])
PRIVATE, PUBLIC = key_pair()
STAFF = {"email": ["ann", "bo"], "income": [52731, 31000], "bonus": [None, 7]}


def issuer_with(key=PRIVATE, name="employer", **options):
    return tandem.Issuer(name, key, **{"audience": "lender", "valid_for": 3600, **options})


EMPLOYER = issuer_with()
ANN = EMPLOYER.issue(PAYSLIP, "ann", {"income": 52731})
CONTENTS = json.loads(ANN.json)


@pytest.fixture
def lender(serve):
    def start(public=PUBLIC, policy=POLICY, **files):
        files |= {"program.garble.rs": SOURCE, "Tandem.toml": policy, "employer.pub": public}
        return serve(files=files)

    return start


@pytest.fixture
def saved(tmp_path):
    (tmp_path / "ann.credential").write_text(f"{ANN.json}\n")
    return tmp_path / "ann.credential"


def assert_has_no_secret(error):
    text = "".join(traceback.format_exception(error.value)[-1:]) + repr(vars(error.value))
    secrets = ["52731", "99731", CONTENTS["salt"], CONTENTS["token"], PRIVATE.split("\n")[1]]
    assert not [secret for secret in secrets if secret in text]


def pins_of(server):
    """As the operator publishes them, for `add` without metadata."""
    printed = subprocess.check_output([SERVER, "check"], cwd=server.folder, env={}, text=True)
    return tuple(re.findall(r"^pin: (\w+) .* input `_`", printed, re.MULTILINE))


@pytest.mark.parametrize("kind", KINDS)
def test_the_server_accepts_each_kind_of_key(lender, kind):
    private, public = key_pair(kind)
    credential = issuer_with(private).issue(PAYSLIP, "ann", {"income": 52731})
    assert tandem.Client(lender(public).url, protocol="yao").compute(NET, credential) == 51731


def test_a_token_has_the_issuers_settings(tmp_path):
    (tmp_path / "key.pem").write_text(PRIVATE.replace("\n", "\r\n"), encoding="utf-8-sig")
    for key, valid_for in [
        (PRIVATE, datetime.timedelta(days=2)),
        (PRIVATE.encode(), 172_800.0),
        (tmp_path / "key.pem", np.int64(172_800)),
    ]:
        issuer, before = issuer_with(key, valid_for=valid_for, key_id="2027"), int(time.time())
        token = json.loads(issuer.issue(GRADE, "ann", "Low").json)["token"]
        claims = jwt.decode(token, PUBLIC, ["EdDSA"], audience="lender", issuer="employer")
        assert (claims["sub"], jwt.get_unverified_header(token)["kid"]) == ("ann", "2027")
        assert before <= claims["exp"] - 172_800 <= time.time()
    assert GRADE.description == "enum Grade {Low, High(u8)}"


def test_a_credential_is_the_whole_input_or_a_part_of_it(lender, connect, saved):
    client = connect(lender().url)
    assert client.compute(NET, saved) == 51731
    answer = client.call("left", (ANN, 700))
    assert (answer.value, answer.protocol, answer.commitments) == (51031, "krrw18", ())


def test_every_form_of_a_credential_is_sent_as_one(lender, saved, monkeypatch):
    client = tandem.Client(lender().url, protocol="yao")
    monkeypatch.chdir(saved.parent)
    Path("edited").write_text(json.dumps(CONTENTS, indent=2), "utf-16", newline="\r\n")
    for form in [
        pickle.loads(pickle.dumps(ANN)),
        ANN.json,
        CONTENTS,
        Path("edited"),
        tandem.File("ann.credential"),
        {"file": "ann.credential"},
        {"file": saved},
    ]:
        assert client.compute(NET, form) == NET.run(1000, form) == 51731
        assert client.compute(LEFT, [form, 700]) == LEFT.run(1000, [form, 700]) == 51031


def test_a_file_names_a_credential_relative_to_itself(saved):
    saved.with_name("input.json").write_text('[{"file": "ann.credential"}, 700]')
    assert LEFT.run(1000, saved.with_name("input.json")) == 51031


def test_a_plain_value_runs_only_in_the_clear(lender):
    @dataclasses.dataclass
    class Payslip:
        income: int

    client = tandem.Client(lender().url)
    frame = pd.DataFrame({"income": [52731], "bonus": [None]})
    for plain in [{"income": np.uint32(52731)}, Payslip(52731), frame]:
        assert (NET.run(1000, plain), LEFT.run(1000, (plain, 700))) == (51731, 51031)
        with pytest.raises(tandem.InputError, match="takes only a credential") as error:
            client.compute(LEFT, (plain, 700))
        assert_has_no_secret(error)
    assert ADD.run((10, 20), 3) == 33


@pytest.mark.parametrize(
    ("fields", "value"),
    [
        ("a: u128, b: i64", {"a": 2**128 - 1, "b": -(2**63)}),
        ("a: f64, b: f32, c: f64", {"a": 0.1, "b": -float("inf"), "c": 5e-324}),
        ("a: Map<u8, Id, 2>, b: Set<u8, 2>", {"a": {3: "Zoë"}, "b": {1, 2}}),
        ("a: Option<Option<u8>>, b: (bool, u8)", {"a": {"Some": None}, "b": (True, 1)}),
        ("file: u8", {"file": 3}),
        ("token: u8, salt: u8, value: u8", {"token": 1, "salt": 2, "value": 3}),
    ],
)
def test_a_value_survives_its_credential(fields, value, tmp_path):
    source = f"struct T {{ {fields} }} pub fn f(_a: u8, b: (Committed<T>,)) -> T {{ b.0.value() }}"
    program = tandem.Program(source, "f")
    text = EMPLOYER.issue(tandem.CredentialType(source, "T"), "ann", value).json
    (tmp_path / "own").write_text(text, "utf-8")
    parsed = [json.loads(text), json.loads(text, parse_float=Decimal)]
    for form in [value, text, tmp_path / "own", *parsed]:
        assert program.run(0, [form]) == value


def test_a_tampered_file_costs_no_session(lender, connect, saved):
    client = connect(lender().url, protocol="yao")
    changed = saved.with_name("changed.credential")
    changed.write_text(ANN.json.replace(":52731", ":99731"))
    for attempt in [
        lambda: client.compute(NET, changed),
        lambda: client.compute(LEFT, (changed, 700)),
        lambda: client.compute_each(NET, [saved, changed]),
    ]:
        with pytest.raises(tandem.InputError, match="has been changed") as error:
            attempt()
        assert_has_no_secret(error)
    assert client.call(NET, saved).remaining == 99


@pytest.mark.parametrize(
    ("credential", "cause"),
    [
        ("ann.credential", "as a `Path`"),
        (json.dumps(CONTENTS).encode(), "as a `str`"),
        (Path("missing.credential"), "cannot read missing.credential"),
        (Path(__file__), "expected a credential in"),
        (Path(ANN.json), "not its text"),
        ({"file": 3}, "name of a credential's file"),
        (ANN.json[:-9], "not valid JSON"),
        (CONTENTS | {"salt": CONTENTS["salt"] + "0"}, "32 hex digits"),
        (CONTENTS | {"salt": bytes.fromhex(CONTENTS["salt"])}, "json.load"),
        (CONTENTS | {"token": CONTENTS["token"][:50]}, "damaged"),
        (CONTENTS | {"value": {"income": -52731}}, "income"),
        (CONTENTS | {"version": 2}, "later client"),
        ({"token": CONTENTS["token"], "value": CONTENTS["value"]}, "`salt`"),
        (EMPLOYER.issue(GRADE, "ann", {"High": 3}), "another type"),
    ],
    ids=lambda own: own if isinstance(own, str) and len(own) < 40 else "",
)
def test_a_wrong_credential_is_refused_and_not_repeated(credential, cause):
    with pytest.raises(tandem.InputError, match=cause) as error:
        LEFT.run(1000, (credential, 700))
    assert_has_no_secret(error)


def test_the_server_refuses_another_key_or_audience_without_a_charge(lender, connect):
    client = connect(lender().url, protocol="yao")
    for issuer in [issuer_with(key_pair()[0]), issuer_with(audience="shop")]:
        with pytest.raises(tandem.CredentialRefused, match="credential 1 is refused") as error:
            client.compute(NET, issuer.issue(PAYSLIP, "ann", {"income": 52731}))
        assert (error.value.name, error.value.status) == ("CredentialRefused", 403)
        assert isinstance(error.value, tandem.ServerError)
        assert_has_no_secret(error)
    assert client.call(NET, ANN).remaining == 99


def test_each_row_has_its_own_credential(lender, connect, tmp_path):
    client, staff = connect(lender().url, protocol="yao"), pd.DataFrame(STAFF)
    staff["payslip"] = credentials = EMPLOYER.issue_each(PAYSLIP, staff, "email")
    assert client.compute_each(NET, staff["payslip"])["result"].tolist() == [51731, 30000]
    rows = staff[["payslip"]].assign(rent=[700, 500])
    assert client.compute_each(LEFT, rows)["result"].tolist() == [51031, 29500]
    (tmp_path / "all.jsonl").write_text("".join(f"{own.json}\n" for own in credentials))
    assert client.compute_each(NET, tmp_path / "all.jsonl") == [51731, 30000]


@pytest.mark.parametrize(
    ("rows", "column"),
    [
        (pd.DataFrame(STAFF), "Email"),
        (pd.DataFrame(STAFF).set_index("email"), "email"),
        (pd.DataFrame(STAFF | {"email": [" ann", "bo "]}), "email"),
        (pl.DataFrame(STAFF), "email"),
        (pa.table(STAFF), "email"),
        (tandem.Text("email,income,bonus\nann,52731,\nbo,31000,7\n"), "email"),
        ({"ann": {"income": 52731}, "bo": {"income": np.int64(31000), "bonus": 7}}, None),
    ],
)
def test_a_table_gives_a_credential_for_each_row(rows, column):
    issued = EMPLOYER.issue_each(PAYSLIP, rows, column)
    assert [(own.subject, json.loads(own.json)["value"]) for own in issued] == [
        ("ann", {"income": 52731, "bonus": None}),
        ("bo", {"income": 31000, "bonus": 7}),
    ]


def test_the_subjects_column_may_be_a_field_or_stand_beside_an_enum():
    badge = tandem.CredentialType("struct Badge { email: Id, floor: u8 }", "Badge")
    for ty, cells, value in [
        (badge, {"floor": [3]}, {"email": "ann", "floor": 3}),
        (GRADE, {"grade": ["Low"]}, "Low"),
    ]:
        (issued,) = EMPLOYER.issue_each(ty, pd.DataFrame({"email": ["ann"], **cells}), "email")
        assert json.loads(issued.json)["value"] == value


def test_an_ignored_column_draws_a_warning(tmp_path):
    staff = pd.DataFrame(STAFF).assign(team="a")
    staff.to_csv(tmp_path / "staff.csv", index=False)
    for rows in [staff, tmp_path / "staff.csv"]:
        with pytest.warns(tandem.InputWarning, match="team") as warned:
            assert len(EMPLOYER.issue_each(PAYSLIP, rows, "email")) == 2
        assert warned[0].filename == __file__
    with pytest.warns(tandem.InputWarning, match="team"):
        EMPLOYER.issue(PAYSLIP, "ann", tandem.Text("income,bonus,team\n52731,,a\n"))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (pd.DataFrame(STAFF | {"email": ["ann", "ann"]}), r"`\[1\]`, the subject is that of `\[0"),
        (pd.DataFrame(STAFF | {"email": ["ann", " "]}), r"`\[1\]`, expected text for the subject$"),
        (pd.DataFrame(STAFF | {"email": [7, 8]}), "dtype=str"),
        (pd.DataFrame(STAFF | {"email": ["ann", "b" * 257]}), "256 bytes"),
        (pd.DataFrame(STAFF | {"income": [1, -52731]}), "income"),
        (pd.DataFrame(STAFF).drop(columns="email"), "column named `email`"),
        (pd.DataFrame(STAFF)[:0], "no rows"),
        (tandem.Text("email,income,bonus\nann,52731,\nann,1,\n"), "that of line 2"),
        ([{"email": "ann", "income": 52731}], "data frame"),
    ],
)
def test_a_wrong_row_gives_no_credentials(rows, cause):
    with pytest.raises(tandem.InputError, match=cause) as error:
        EMPLOYER.issue_each(PAYSLIP, rows, "email")
    assert_has_no_secret(error)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: issuer_with(PUBLIC), "public key"),
        (lambda: issuer_with("employer.pem"), "as a `Path`"),
        (lambda: issuer_with(Path("missing.pem")), "cannot read missing.pem"),
        (lambda: issuer_with(Path(PRIVATE)), "the key itself"),
        (lambda: issuer_with(PRIVATE[:-30]), "private key in PEM"),
        (lambda: issuer_with(name=""), "empty"),
        (lambda: issuer_with(key_id=1), "`key_id`"),
        (lambda: issuer_with(valid_for="30d"), "timedelta"),
        (lambda: issuer_with(valid_for=np.timedelta64(30, "ns")), "timedelta"),
        (lambda: issuer_with(valid_for=datetime.timedelta(days=-1)), "100 years"),
        (lambda: issuer_with(valid_for=float("nan")), "100 years"),
        (lambda: issuer_with(valid_for=10**400), "100 years"),
        (lambda: EMPLOYER.issue("Payslip", "ann", {"income": 52731}), "CredentialType"),
        (lambda: EMPLOYER.issue(PAYSLIP, "", {"income": 52731}), "subject"),
        (lambda: EMPLOYER.issue_each(PAYSLIP, pd.DataFrame(STAFF)), "`column`"),
        (lambda: EMPLOYER.issue_each(PAYSLIP, STAFF, "email"), "dict alone"),
    ],
)
def test_an_issuers_wrong_setting_is_named(attempt, cause):
    with pytest.raises(tandem.SettingError, match=cause) as error:
        attempt()
    assert_has_no_secret(error)


def test_a_wrong_type_or_value_is_named():
    with pytest.raises(tandem.CompileError, match="Payslip"):
        tandem.CredentialType(SOURCE, "Payslp")
    with pytest.raises(tandem.InputError, match=r"the value is not valid.*income") as error:
        EMPLOYER.issue(PAYSLIP, "ann", {"income": 52731.5})
    assert_has_no_secret(error)


def test_no_repr_has_a_secret():
    assert f"{EMPLOYER} {PAYSLIP} {ANN}" == (
        "<Issuer 'employer'> <CredentialType 'Payslip'> <Credential for 'ann'>"
    )


def test_pins_catch_changed_terms(lender, connect):
    server = lender()
    client, pins = connect(server.url), pins_of(server)
    assert client.commitments("add") == pins != client.commitments("add", "other")
    assert client.commitments("net") == ()
    answer = client.call(ADD, 3, pins=pins)
    assert (answer.value, answer.commitments, len(pins)) == (33, pins, 2)
    assert client.compute_each(ADD, [4], pins=[pin.upper() for pin in pins]) == [34]

    key = {"sealing.key": (server.folder / "sealing.key").read_text()}
    client = connect(lender(policy=POLICY.replace("[10, 20]", "[10, 21]"), **key).url)
    for call, given in [(client.compute, 3), (client.compute_each, [3])]:
        with pytest.raises(tandem.PinMismatch, match="`pins`") as error:
            call(ADD, given, pins=pins)
        stated = pickle.loads(pickle.dumps(error.value)).stated
        assert (stated[0] == pins[0], stated[1] == pins[1]) == (True, False)
    answer = client.call(ADD, 3)
    assert (answer.value, answer.commitments, answer.remaining) == (34, stated, 99)


def test_a_client_that_remembers_the_old_terms_is_stopped_too(lender):
    server = lender()
    client = tandem.Client(server.url)
    pins = client.commitments("add")
    (server.folder / "Tandem.toml").write_text(POLICY.replace("[10, 20]", "[10, 21]"))
    request(server.url, "POST", "/admin/reload?force=true", None, {"Authorization": "Bearer admin"})
    with pytest.raises(tandem.PinMismatch):
        client.compute(ADD, 3, pins=pins)


def test_pins_that_would_prove_nothing_are_refused(lender, connect):
    url = lender().url
    client, pins = connect(url), tandem.Client(url).commitments("add")
    for own, program, given, cause in [
        (client, "add", pins, "your own copy"),
        (client, pickle.loads(pickle.dumps(client.fetch("add"))), pins, "your own copy"),
        (connect(url, protocol="yao"), ADD, pins, "protocol='yao'"),
        (connect(url, protocol="yao"), ADD, None, "protocol='yao'"),
        (client, tandem.Program(SUB, "sub"), pins[0], "nothing can be pinned"),
        (client, ADD, [], "but has 0"),
        (client, ADD, pins[0], "but has 1"),
        (client, ADD, "", "64 hex digits"),
        (client, ADD, [pins[0], pins[1][1:]], "64 hex digits"),
        (client, ADD, [pins[0], None], "must be a str"),
        (client, ADD, set(pins), "a list"),
        (client, ADD, bytes.fromhex(pins[0]), "in hex"),
    ]:
        for call, value in [(own.compute, 3), (own.compute_each, [3])]:
            with pytest.raises(tandem.SettingError, match=cause):
                call(program, value, pins=given)
    assert client.call(ADD, 3, pins=pins).remaining == 99
