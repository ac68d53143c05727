"""deploy/kubernetes against Kubernetes' schemas, and run without a cluster."""

import json
import re
import secrets
import signal
import subprocess
import threading
from pathlib import Path
from types import SimpleNamespace

import kubernetes_validate
import pytest
import trustme
from cluster import (
    MANIFESTS,
    REPLICAS,
    ROUTERS,
    SERVERS,
    Cluster,
    all_of,
    container_of,
    is_listening,
    labels_of,
)
from command import opening_for, request, result_of, start_client
from conftest import REPOSITORY, SERVER, Gate, eventually

pytestmark = pytest.mark.timeout(600)

PROGRAM = """
pub fn xor(a: u8, b: u8) -> u8 { a ^ b }
pub fn listed(items: SealedSet<u32, 20>, item: u32) -> bool { items.contains(&item) }
"""
POLICY = """
legacy = false
publish = true
handlers.xor._ = 40
handlers.listed._ = { file = "items.txt" }
quota = [{ name = "budget", per = ["client"], limit = 1_000_000, window = "lifetime" }]
"""
SETTINGS = {own["name"]: own.get("value") for own in container_of(SERVERS)["env"]}


@pytest.mark.parametrize("version", ["1.30", "1.37"])
def test_the_manifests_fit_the_schemas_of_kubernetes(version):
    for manifest in MANIFESTS:
        assert kubernetes_validate.validate(manifest, version, strict=True) == version
    misspelt = SERVERS | {"spec": SERVERS["spec"] | {"replica": 1}}
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(misspelt, version, strict=True)


def test_the_limits_fit_the_settings():
    resources = container_of(SERVERS)["resources"]
    assert resources["requests"] == resources["limits"]
    limit = int(resources["limits"]["memory"].removesuffix("Gi"))
    budget = int(SETTINGS["ROCKET_MEMORY_BUDGET"].removesuffix("GiB"))
    # Three tenths for replies and cached circuits, and 1 GiB for the policy and the connections.
    assert limit >= 1.3 * budget + 1

    grace = SERVERS["spec"]["template"]["spec"]["terminationGracePeriodSeconds"]
    # Six steps, and the wait in case the last reply was lost.
    assert grace > 6 * int(SETTINGS["ROCKET_SESSION_TTL"].removesuffix("s")) + 5


@pytest.mark.parametrize("workload", [SERVERS, ROUTERS], ids=["servers", "routers"])
def test_the_pods_have_no_privileges_and_are_evicted_one_at_a_time(workload):
    pod, container = workload["spec"]["template"]["spec"], container_of(workload)
    assert pod["securityContext"]["runAsNonRoot"]
    assert pod["securityContext"]["runAsUser"] > 0
    assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
    assert pod["automountServiceAccountToken"] is False
    assert container["securityContext"] == {
        "allowPrivilegeEscalation": False,
        "readOnlyRootFilesystem": True,
        "capabilities": {"drop": ["ALL"]},
    }
    selector = {"matchLabels": workload["spec"]["template"]["metadata"]["labels"]}
    assert workload["spec"]["selector"] == selector
    budget = all_of("PodDisruptionBudget")[workload["metadata"]["name"]]
    assert budget["spec"] == {"maxUnavailable": 1, "selector": selector}


def test_only_the_router_reaches_a_replica_and_it_does_so_while_that_drains():
    for name in REPLICAS:
        service = all_of("Service")[name]["spec"]
        assert service["publishNotReadyAddresses"]
        assert service["selector"].items() <= labels_of(SERVERS, name).items()
    policy = all_of("NetworkPolicy")["tandem"]["spec"]
    assert policy["podSelector"] == SERVERS["spec"]["selector"]
    from_router = [{"podSelector": ROUTERS["spec"]["selector"]}]
    assert policy["ingress"] == [{"from": from_router, "ports": [{"port": "http"}]}]


def test_the_router_names_every_replica_and_has_the_locations_of_the_plain_nginx():
    router = all_of("ConfigMap")["tandem-router"]["data"]["nginx.conf"]
    for upstream in ["tandem_any", "tandem_questions"]:
        servers = re.search(rf"upstream {upstream} {{(.*?)}}", router, re.DOTALL)[1]
        assert re.findall(r"server ([\w-]+):", servers) == REPLICAS

    def shared_part(text):
        lines = [line.strip() for line in text[text.index("client_header_timeout") :].splitlines()]
        return [line for line in lines if line not in ["", "}"] and not line.startswith("#")]

    assert shared_part(router) == shared_part((REPOSITORY / "deploy/nginx.conf").read_text())


@pytest.fixture
def cluster(tmp_path):
    """With the Secrets that namespace.yaml says to make, and a Redis."""
    cluster = Cluster(tmp_path, {})
    store, authority = cluster.new_address(), trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    certificate = authority.issue_cert(cluster.router.address)
    cluster.secrets = {
        "tandem-policy": {"Tandem.toml": POLICY, "program.garble.rs": PROGRAM, "items.txt": "5\n"},
        "tandem-settings": {
            "store": f"redis://{store}:16379\n",
            "admin-token": secrets.token_hex(32) + "\n",
            "sealing.key": secrets.token_hex(32) + "\n",
        },
        "tandem-tls": {
            "tls.crt": certificate.cert_chain_pems[0].bytes().decode(),
            "tls.key": certificate.private_key_pem.bytes().decode(),
        },
    }
    try:
        redis = ["redis-server", "--bind", store, "--port", "16379", "--appendonly", "yes"]
        cluster.spawn([*redis, "--save", ""], cwd=tmp_path, stdout=subprocess.DEVNULL)
        eventually(lambda: is_listening(store, 16379))
        cluster.start()
        yield cluster
    finally:
        cluster.stop()


def start_over_tls(cluster, function, value, *flags):
    url, flags = (
        f"https://{cluster.endpoint('tandem', 443)}",
        [*flags, "--ca-file", "authority.pem"],
    )
    return start_client(url, function, value, *flags, folder=cluster.folder)


def compute(cluster, function, value):
    return result_of(start_over_tls(cluster, function, value))


def completed(replica, function):
    """The last line of the log may be unfinished."""
    lines = [json.loads(line) for line in replica.log.split("\n")[:-1]]
    return sum(
        (own.get("function"), own.get("outcome")) == (function, "completed") for own in lines
    )


def on_every_replica(cluster, function, value):
    """Runs sessions until each replica has had one, and gives their results."""
    before, results = [completed(replica, function) for replica in cluster.replicas], []
    for replica, count in zip(cluster.replicas, before, strict=True):
        while completed(replica, function) == count:
            assert len(results) < 60, f"{replica.name} gets no session"
            results.append(compute(cluster, function, value))
    return results


def test_the_replicas_share_sessions_a_budget_and_their_sealed_tables(cluster):
    sums, lookups = on_every_replica(cluster, "xor", "2"), on_every_replica(cluster, "listed", "5")
    assert (set(sums), set(lookups)) == ({"42"}, {"true"})

    url = cluster.router.plain_url
    (listed,) = request(url, "GET", "/functions?name=listed").json["functions"]
    descriptions = []
    for replica in cluster.replicas:
        usage = replica.admin("/admin/quotas/budget/usage?client=127.0.0.1")
        assert usage["used"] == len(sums) + len(lookups)
        own_url = f"http://{cluster.endpoint(replica.name, 8000)}"
        refusal = request(own_url, "POST", "/", opening_for(listed) | {"protocol": "voprf"})
        descriptions.append(refusal.json["tables"])

        assert not re.search('"WARN".*(ROCKET_|sealing key)', replica.log)
        limits = Path(f"/proc/{replica.process.pid}/limits").read_text()
        assert re.search(r"Max core file size +0 +0 ", limits)
        assert Path(f"/proc/{replica.process.pid}/exe").samefile(SERVER)
        made = [path for path in (replica.root / "etc").glob("*/[!.]*") if not path.is_symlink()]
        assert made == [], "these volumes are read-only"
    assert descriptions == [descriptions[0]] * len(REPLICAS)

    (xor,) = request(url, "GET", "/functions?name=xor").json["functions"]
    address, claim = cluster.new_address(), {"X-Forwarded-For": "192.0.2.7"}
    opened = request(url, "POST", "/", opening_for(xor), claim, source=address)
    assert cluster.replicas[0].admin(f"/admin/quotas/budget/usage?client={address}")["used"] == 1
    session, headers = opened.headers["Location"], opened.json["request_headers"]
    assert request(url, "DELETE", session, headers=headers).status == 200
    eventually(lambda: "DELETE 200" in cluster.router.log)
    assert session not in cluster.router.log
    assert [request(url, "GET", path).status for path in ["/metrics", "/admin/stats"]] == [404, 404]


def test_a_draining_replica_finishes_its_session_and_gets_no_new_one(cluster):
    with Gate(SimpleNamespace(url=cluster.router.plain_url)) as gate:
        threading.Thread(target=gate.serve_forever, args=[0.02]).start()
        try:
            held = start_client(gate.url, "xor", "2", folder=cluster.folder)
            eventually(lambda: gate.waiting)
            (leaving,) = [
                own for own in cluster.replicas if own.admin("/admin/stats")["open_sessions"]
            ]
            leaving.process.terminate()
            eventually(lambda: not leaving.passes("readinessProbe"))
            assert leaving.passes("livenessProbe")

            url = cluster.router.plain_url
            (xor,) = request(url, "GET", "/functions?name=xor").json["functions"]
            opened = [request(url, "POST", "/", opening_for(xor)).json for _ in range(20)]
            instances = {own["request_headers"]["x-tandem-instance"] for own in opened}
            assert instances == set(REPLICAS) - {leaving.name}
        finally:
            gate.opened.set()
            try:
                assert result_of(held) == "42"
            finally:
                gate.shutdown()
    assert leaving.process.wait() == 0
    assert completed(leaving, "xor") == 1


def test_a_rolling_update_under_load_fails_no_session(cluster):
    flags = ["--duration", "10m", "--concurrency", "2", "--json"]
    with start_over_tls(cluster, "xor", "2", *flags) as load:
        try:
            for replica in reversed(cluster.replicas):
                eventually(lambda replica=replica: completed(replica, "xor"))
                replica.process.terminate()
                assert replica.process.wait() == 0
                replica.start()
                replica.wait_until_ready()
                eventually(lambda replica=replica: completed(replica, "xor"))
        finally:
            load.send_signal(signal.SIGINT)
        assert json.loads(result_of(load))["failed"] == 0


def test_a_changed_secret_is_served_without_a_restart(cluster):
    assert compute(cluster, "listed", "9") == "false"
    cluster.secrets["tandem-policy"]["items.txt"] = "5\n9\n"
    for replica in cluster.replicas:
        replica.sync_volumes()
    for replica in cluster.replicas:
        eventually(lambda replica=replica: "reloaded the policy" in replica.log)
    assert set(on_every_replica(cluster, "listed", "9")) == {"true"}
