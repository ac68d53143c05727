"""docs/openapi.yaml against the real server and the real client command."""

import contextlib
import hashlib
import json
import re
import signal
import socket
import struct
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import openapi_spec_validator
import pytest
from command import opening_for, request, result_of, start_client
from conftest import REPOSITORY, eventually
from jsonschema import ValidationError
from keys import key_pair
from openapi import DOCUMENT, ERRORS, NOT_JSON, OPERATIONS, Checker, codes_of, objects_in

import tandem_http_client as tandem

ADMIN = {"Authorization": "Bearer admin"}
KEY = {"Authorization": "Bearer key-of-acme"}
UUID = "019b51f0-3c2a-7d41-9e57-0c6f1b8a42d3"

SIZED = """
const N: usize = PARTY_0::N;
const M: usize = PARTY_1::M;
pub fn sized(a: [u8; N], b: [u8; M]) -> u8 { a[0] ^ b[0] }
"""
NATIVE = """
struct Verdict { approved: bool, rate: u8 }
pub fn decide(least: u8, income: u8) -> Verdict { Verdict { approved: income >= least, rate: 7 } }
pub fn price(prices: SealedMap<u32, u8, 20>, item: u32) -> u8 { prices.get(&item).unwrap_or(0) }
pub fn listed(items: SealedSet<u32, 20>, item: u32) -> bool { items.contains(&item) }
struct Age { years: u8 }
pub fn adult(least: Committed<u8>, age: Committed<Age>) -> bool { age.value().years >= least.value() }
"""
OLD = """
pub fn xor(a: u8, b: u8) -> u8 { a ^ b }
pub fn only_old(a: u8, b: u8) -> u8 { a & b }
pub fn only_yao(a: u8, b: u8) -> u8 { a | b }
"""
POLICY = f"""
publish = true
client = [{{ name = "acme", key_sha256 = "{hashlib.sha256(b"key-of-acme").hexdigest()}" }}]
quota = [{{ name = "hourly", per = ["client"], limit = 1000, window = "1h" }}]
issuers.registry = {{ public_key_file = "registry.pub", audience = "shop" }}

[functions]
only_old = {{ compiler = "garble-0.1" }}
only_yao = {{ protocols = ["yao"], legacy = false }}
sized = {{ program = "sized.garble.rs", client_constants = {{ M = 4 }} }}
price = {{ program = "native.garble.rs" }}
listed = {{ program = "native.garble.rs" }}
adult = {{ program = "native.garble.rs", issuers = {{ Age = ["registry"] }} }}

[functions.decide]
program = "native.garble.rs"
server_learns = ["approved"]
results = {{ url = "RECEIVER", secret_file = "hook.key" }}

[handlers]
xor._ = 40
only_old._ = 1
only_yao._ = 1
sized._ = [1, 2]
decide._ = 10
adult._ = 18
price._ = {{ file = "prices.csv" }}
listed._ = {{ file = "prices.csv", column = "item" }}
"""


class Api:
    """A server, with every exchange checked against the document."""

    def __init__(self, server, checker):
        self.server, self.checker = server, checker

    def call(self, method, target, body=None, headers=None, *, expect):
        """`expect` is a status, or an error's code."""
        headers = headers if headers is not None else ADMIN if "/admin/" in target else KEY
        exchange = self.checker.check(request(self.server.url, method, target, body, headers))
        found = exchange.json["error"] if exchange.status >= 400 else exchange.status
        assert found == expect, exchange.body
        return exchange

    def opening(self, function):
        (described,) = self.call("GET", f"/functions?name={function}", expect=200).json["functions"]
        return opening_for(described)

    def run_client(self, function, value, *flags):
        """Gives the command's exchanges."""
        with ThreadingHTTPServer(("127.0.0.1", 0), _Recorder) as proxy:
            proxy.behind, proxy.exchanges = self.server.url, []
            threading.Thread(target=proxy.serve_forever, args=[0.02]).start()
            try:
                url, flags = (
                    f"http://127.0.0.1:{proxy.server_port}",
                    [*flags, "--key", "key-of-acme"],
                )
                result_of(start_client(url, function, value, *flags, folder=self.server.folder))
            finally:
                proxy.shutdown()
        return [self.checker.check(exchange) for exchange in proxy.exchanges]


class _Recorder(BaseHTTPRequestHandler):
    def forward(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        exchange = request(self.server.behind, self.command, self.path, body, self.headers)
        self.server.exchanges.append(exchange)
        self.send_response(exchange.status)
        self.send_header("Content-Length", str(len(exchange.body)))
        self.end_headers()
        self.wfile.write(exchange.body)

    do_GET = do_POST = do_DELETE = forward

    def log_message(self, *_):
        pass


def envelope(message, number):
    return struct.pack("<BQQ", 0, 1, len(message)) + message + struct.pack("<I", number)


def show_status(api):
    for path in ["/", "/health", "/ready"]:
        api.call("GET", path, expect=200)
    api.call("GET", "/metrics", headers=ADMIN, expect=200)
    api.call("GET", "/metrics", expect="Unauthorized")
    api.call("OPTIONS", "/constants", expect=200)
    api.call("GET", "/no/such/route", expect="NotFound")
    capabilities = api.call("GET", "/capabilities", expect=200).json
    assert capabilities["server_version"] == DOCUMENT["info"]["version"]
    schemas = DOCUMENT["components"]["schemas"]
    assert capabilities["compilers"] == schemas["Compiler"]["enum"]
    functions = api.call("GET", "/functions", expect=200).json["functions"]
    protocols = {protocol for function in functions for protocol in function["protocols"]}
    assert protocols == set(schemas["Protocol"]["enum"])


def show_sessions(api):
    api.run_client("xor", "2", "--protocol", "yao")
    api.run_client("sized", "[1, 2, 3]")
    api.run_client("price", "5")
    api.run_client("listed", "5")

    opening = api.opening("xor")
    old = api.call("GET", "/functions?name=xor", expect=200).json["functions"][0]["circuit_hash"]
    of_0_3 = {name: opening[name] for name in ["plaintext_metadata", "program", "function"]}
    of_0_3 |= {"circuit_hash": list(bytes.fromhex(old)), "client_version": "0.3.0"}
    for body in [
        of_0_3,
        of_0_3 | {"protocol": "krrw18", "native_hash": opening["circuit_hash"]},
        opening | {"program": "", "omits_program": True},
    ]:
        session = api.call("POST", "/", body, expect=201).headers["Location"]
        api.call("DELETE", session, expect=200)
        api.call("DELETE", session, expect="NoSuchEngineId")


def show_refused_openings(api):
    xor, sized, price = map(api.opening, ["xor", "sized", "price"])
    for body, code in [
        (b"{", "UnexpectedWireFormat"),
        (xor | {"function": "absent"}, "MpcRequestRejected"),
        (xor | {"circuit_hash": [0] * 32}, "CircuitHashMismatch"),
        (xor | {"compiler": "garble-0.6"}, "CircuitHashMismatch"),
        (xor | {"client_version": "99.0.0"}, "IncompatibleVersions"),
        (xor | {"protocol": "tandem"}, "ProtocolNotAllowed"),
        (xor | {"function": "only_yao"}, "ProtocolNotAllowed"),
        (
            xor | {"function": "only_yao", "protocol": "yao", "compiler": "garble-0.1"},
            "CompilerNotAllowed",
        ),
        (xor | {"function": "only_old"}, "NativeNotOffered"),
        (xor | {"server_learns": "all"}, "ConsentRequired"),
        (api.opening("decide"), "ConsentRequired"),
        (sized | {"constants": {"M": 5}}, "ConstantNotAllowed"),
        (sized | {"constants": {"M": 4}, "server_constants": {"N": 3}}, "ConstantsChanged"),
        (price, "TablesRequired"),
        (price | {"tables": [{"version": "0" * 64, "reads": False}]}, "TablesChanged"),
    ]:
        api.call("POST", "/", body, expect=code)
    api.call("POST", "/constants", {"function": "sized"}, expect="UnexpectedWireFormat")
    api.call("GET", f"/tables/{'0' * 64}/hint", expect="NotFound")

    for method, path in [("POST", "/"), ("POST", "/constants"), ("GET", "/functions")]:
        api.call(method, path, headers={}, expect="Unauthorized")
        api.call(method, path, headers={"Authorization": "Bearer wrong"}, expect="Unauthorized")
        api.call(method, path, headers=KEY | {"Origin": "https://b.example"}, expect="Forbidden")
    api.call("DELETE", f"/{UUID}", headers={"Origin": "https://b.example"}, expect="Forbidden")


def show_credentials(api, private_key):
    registry = tandem.Issuer("registry", private_key, audience="shop", valid_for=3600)
    credential = registry.issue(tandem.CredentialType(NATIVE, "Age"), "ann", {"years": 30}).json
    quota = {"per": ["credential"], "limit": 5, "window": "lifetime"}
    api.call("PUT", "/admin/quotas/tries", quota, expect=200)
    (opened,) = [own for own in api.run_client("adult", credential) if own.status == 201]
    assert json.loads(opened.sent)["client_version"] == "0.6.0"
    usage = api.call("GET", "/admin/quotas/tries/usage?credential=registry%7Cann", expect=200)
    assert usage.json["used"] == 1

    question = {"function": "adult", "plaintext_metadata": "_"}
    stated = api.call("POST", "/constants", question, expect=200).json["commitments"]
    opening = api.opening("adult") | {"client_version": "0.6.0"}
    api.call("POST", "/", opening | {"commitments": stated}, expect="CredentialRefused")
    opening["credentials"] = [json.loads(credential)["token"]]
    assert api.call("POST", "/", opening, expect="CommitmentsChanged").json["commitments"] == stated
    api.call("POST", "/", opening | {"commitments": stated}, expect=201)
    api.call("DELETE", "/admin/quotas/tries", expect=200)


def show_dialog_errors(api):
    exchanges = api.run_client("xor", "2")
    (opened,) = [exchange for exchange in exchanges if exchange.status == 201]
    api.call("POST", "/", opened.sent, expect="OpeningUsed")

    session = api.call("POST", "/", api.opening("xor"), expect=201).headers["Location"]
    api.call("POST", session, b"\xff", expect="BincodeError")
    api.call("POST", session, envelope(b"", 7), expect="UnexpectedMessageId")
    api.call("POST", session, envelope(b"short", 0), expect="Engine")

    # A first message depends on nothing that the server has said, so it fits any session.
    first = next(
        exchange.sent for exchange in exchanges if exchange.target == opened.headers["Location"]
    )
    session = api.call("POST", "/", api.opening("xor"), expect=201).headers["Location"]
    api.call("POST", session, first, expect=200)
    api.call("POST", session, envelope(b"other", 0), expect="MessageConflict")


def show_quotas(api):
    everything = {"per": ["ip", "header:x-team"], "limit": 5, "window": "1min", "burst": 2}
    everything |= {"algorithm": "token_bucket", "cost": "sessions", "counts": "admitted"}
    everything |= {"functions": ["xor"], "exempt": ["192.0.2.0/24"], "store": "memory"}
    api.call("PUT", "/admin/quotas/all", everything, expect=200)
    for quota in api.call("GET", "/admin/quotas", expect=200).json:
        outcome = {"store": 200, "file": "Forbidden"}[quota["source"]]
        api.call("PUT", f"/admin/quotas/{quota['name']}", quota, expect=outcome)
        api.call("DELETE", f"/admin/quotas/{quota['name']}", expect=outcome)
    api.call("PUT", "/admin/quotas/all", everything | {"limit": 0}, expect="UnexpectedWireFormat")

    for_nobody = {"per": [], "limit": 1, "window": "1h", "tiers": []}
    assert "warning" in api.call("PUT", "/admin/quotas/idle", for_nobody, expect=200).json

    for window, code in [("1day", "QuotaExceeded"), ("lifetime", "BudgetSpent")]:
        quota = {"per": ["client", "metadata"], "limit": 1, "window": window}
        api.call("PUT", "/admin/quotas/one", quota, expect=200)
        api.call("POST", "/", api.opening("xor"), expect=201)
        api.call("POST", "/", api.opening("xor"), expect=code)
        for key in [["acme", "_"], {"client": "other", "metadata": "_"}]:
            api.call("POST", "/admin/check", {"quota": "one", "key": key}, expect=200)
        for method in ["GET", "DELETE"]:
            api.call(method, "/admin/quotas/one/usage?client=acme&metadata=_", expect=200)
            api.call(method, "/admin/quotas/one/usage", expect="UnexpectedWireFormat")
    api.call("DELETE", "/admin/quotas/one", expect=200)
    api.call("POST", "/admin/check", {"quota": "hourly", "key": "acme", "cost": 5}, expect=200)
    api.call("POST", "/admin/check", {}, expect="UnexpectedWireFormat")
    assert api.call("GET", "/admin/stats", expect=200).json["most_refused"]


def show_results(api):
    """The receiver is down, so the results wait."""
    consent = ["native.garble.rs", "--server-learns", "approved"]
    api.run_client("decide", "20", *consent)
    api.run_client("decide", "5", *consent, "--reference", "A-1041")
    first, second = api.call("GET", "/admin/results", expect=200).json["results"]
    page = api.call("GET", f"/admin/results?after={first['id']}", expect=200).json
    assert [result["id"] for result in page["results"]] == [second["id"]]
    api.call("GET", "/admin/results?after=1", expect="UnexpectedWireFormat")
    for method, path in [("POST", "/admin/results/{}/retry"), ("DELETE", "/admin/results/{}")]:
        api.call(method, path.format(first["id"]), expect=200)
        api.call(method, path.format(UUID), expect="NotFound")
        api.call(method, path.format(1), expect="UnexpectedWireFormat")


def show_reloads(api):
    policy = api.server.folder / "Tandem.toml"
    good = policy.read_text()
    policy.write_text(f"{good}[")
    api.call("POST", "/admin/reload", expect="ReloadFailed")
    api.call("POST", "/admin/reload?force=perhaps", expect="UnexpectedWireFormat")
    changed = good.replace("limit = 1000", "limit = 999").replace('"shop"', '"store"')
    policy.write_text(changed.replace("._ = 40", "._ = 41"))
    changes = api.call("POST", "/admin/reload?force=true", expect=200).json
    assert (changes["functions"]["changed"], changes["settings"]) == (["xor"], ["issuers", "quota"])


def show_drain(api):
    """An open session keeps the server from exiting."""
    opening = api.opening("xor")
    api.call("POST", "/", opening, expect=201)
    api.server.process.send_signal(signal.SIGTERM)
    eventually(lambda: request(api.server.url, "GET", "/ready").status != 200)
    api.call("GET", "/ready", expect="Unavailable")
    api.call("POST", "/", opening, expect="Unavailable")


def show_admin_refusals(api, code, headers):
    for (method, path), operation in OPERATIONS.items():
        if operation.get("security", DOCUMENT["security"]) == [{"adminToken": []}]:
            api.call(method, re.sub(r"\{\w+\}", UUID, path), headers=headers, expect=code)


def show_echo_mode(api):
    """It has short limits, and takes any function's name."""
    api.call("GET", "/functions", expect="NotFound")
    api.call("GET", "/capabilities", expect=200)
    api.call("POST", "/constants", {"function": "f", "plaintext_metadata": ""}, {}, expect=200)
    opening = opening_for({"name": "f", "program": "", "native": {"circuit_hash": "00" * 32}})
    api.call("POST", "/", opening | {"omits_program": True}, {}, expect="ProgramRequired")
    for (method, path), operation in OPERATIONS.items():
        if "requestBody" in operation:
            target = path.replace("{name}", "any")
            api.call(method, target, b" " * 2000, ADMIN, expect="TooLarge")
            api.call(method, target, b" " * 20, ADMIN | {"Content-Length": "99"}, expect="Timeout")


@pytest.fixture
def closed_url():
    """Nothing listens there, and nothing else can take the port."""
    with contextlib.closing(socket.socket()) as bound:
        bound.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{bound.getsockname()[1]}/"


@pytest.mark.timeout(600)
def test_the_server_does_all_that_the_document_says_and_no_more(serve, closed_url):
    checker, (private_key, public_key) = Checker(), key_pair()
    files = {
        "Tandem.toml": POLICY.replace("RECEIVER", closed_url),
        "program.garble.rs": OLD,
        "native.garble.rs": NATIVE,
        "sized.garble.rs": SIZED,
        "prices.csv": "item,price\n5,12\n9,16\n",
        "registry.pub": public_key,
        "hook.key": f"whsec_{hashlib.sha256().hexdigest()}\n",
    }
    variables = {
        "ROCKET_INSTANCE": "a",
        "ROCKET_ORIGINS": "a.example",
        "ROCKET_SESSION_TTL": "10min",
    }
    api = Api(serve(files=files, variables=variables), checker)
    show_status(api)
    show_sessions(api)
    show_refused_openings(api)
    show_credentials(api, private_key)
    show_dialog_errors(api)
    show_quotas(api)
    show_results(api)
    show_admin_refusals(api, "Unauthorized", KEY)
    show_reloads(api)
    show_drain(api)

    variables = {"ROCKET_SESSION_TTL": "1s", "ROCKET_LIMITS": "{json=1000}"}
    show_echo_mode(Api(serve(files={"Tandem.toml": ""}, variables=variables), checker))
    without_token = serve(variables={"ROCKET_ADMIN_TOKEN": None})
    show_admin_refusals(Api(without_token, checker), "NotFound", ADMIN)

    assert checker.succeeded == OPERATIONS.keys() | NOT_JSON
    # No request can cause a fault of the server's.
    codes = {code for response in ERRORS.values() for code in codes_of(response)}
    assert codes - checker.codes == {"Internal"}
    assert [place for place in checker.never_shown() if "/Internal/" not in place] == []


def test_the_document_is_valid_and_so_are_its_examples():
    openapi_spec_validator.validate(DOCUMENT, cls=openapi_spec_validator.OpenAPIV31SpecValidator)
    for _, schema in objects_in(DOCUMENT["components"]["schemas"]):
        for example in schema.get("examples", []):
            Checker().validate(example, schema)


def test_every_route_in_the_source_is_documented_or_listed_as_not_json():
    """A server does not list its routes, and each is declared by one of Rocket's attributes."""
    source = "".join(path.read_text() for path in (REPOSITORY / "src").rglob("*.rs"))
    assert not re.search(r"#\[(rocket::)?route\(|\bRoute::(new|ranked)\(", source)
    attribute = r'^\s*#\[(?:rocket::)?(get|put|post|delete|patch|head|options)\(\s*"([^"?]*)'

    def unnamed(routes):
        return {(method.upper(), re.sub(r"<.*?>|\{.*?\}", "*", path)) for method, path in routes}

    declared = re.findall(attribute, source, re.MULTILINE)
    assert unnamed(declared) == unnamed([*OPERATIONS, *NOT_JSON])


def test_every_error_code_in_the_source_is_documented_with_its_cause():
    source = (REPOSITORY / "src/dialog/error_code.rs").read_text()
    codes = [code for response in ERRORS.values() for code in codes_of(response)]
    assert sorted(codes) == sorted(re.findall(r"^    (\w+),$", source, re.MULTILINE))
    for response in ERRORS.values():
        assert all(f"`{code}`" in response["description"] for code in codes_of(response))


def test_the_checker_finds_a_field_that_is_undocumented_missing_or_of_another_type():
    schema = {"$ref": "#/components/schemas/Stats"}
    refused = {"quota": "q", "key": {"client": "acme"}, "refusals": 1}
    stats = {"open_sessions": 0, "tracked_keys": 0, "most_refused": [refused]}
    Checker().validate(stats, schema)
    with pytest.raises(AssertionError, match="/most_refused/0/extra is not documented"):
        Checker().validate(stats | {"most_refused": [refused | {"extra": 1}]}, schema)
    for wrong in [stats | {"tracked_keys": "0"}, stats | {"most_refused": [{"quota": "q"}]}]:
        with pytest.raises(ValidationError):
            Checker().validate(wrong, schema)
