"""Runs the pods of deploy/kubernetes as processes, each on a loopback address of its own.

Commands, variables, volumes, ports, selectors and probes all come from the manifests. There are no
containers, so nothing enforces their limits, security contexts or NetworkPolicy.
"""

import os
import re
import socket
import subprocess
import tempfile
from pathlib import Path

import yaml
from command import request
from conftest import REPOSITORY, SERVER, eventually

MANIFESTS = [
    manifest
    for path in sorted((REPOSITORY / "deploy/kubernetes").iterdir())
    for manifest in yaml.safe_load_all(path.read_text())
]


def all_of(kind):
    return {own["metadata"]["name"]: own for own in MANIFESTS if own["kind"] == kind}


SERVERS, ROUTERS = all_of("StatefulSet")["tandem"], all_of("Deployment")["tandem-router"]
REPLICAS = [f"tandem-{number}" for number in range(SERVERS["spec"]["replicas"])]


def container_of(workload):
    (container,) = workload["spec"]["template"]["spec"]["containers"]
    return container


def labels_of(workload, pod_name):
    labels = workload["spec"]["template"]["metadata"]["labels"]
    is_named = workload["kind"] == "StatefulSet"
    return labels | ({"statefulset.kubernetes.io/pod-name": pod_name} if is_named else {})


def is_listening(address, port):
    with socket.socket() as probe:
        return probe.connect_ex((address, port)) == 0


def project(folder, files, mode):
    """Writes a Secret's or a ConfigMap's files as the kubelet does, by swapping the link `..data`."""
    version = Path(tempfile.mkdtemp(prefix="..", dir=folder))
    for name, text in files.items():
        (version / name).write_text(text)
        (version / name).chmod(mode)
    (folder / "..data_tmp").symlink_to(version.name)
    (folder / "..data_tmp").replace(folder / "..data")
    for name in files:
        if not (folder / name).is_symlink():
            (folder / name).symlink_to(f"..data/{name}")


class Pod:
    def __init__(self, cluster, workload, name):
        self.cluster, self.workload, self.name = cluster, workload, name
        self.container, self.address = container_of(workload), cluster.new_address()
        self.root, self.process = cluster.folder / name, None
        self.mounts = {own["name"]: own["mountPath"] for own in self.container["volumeMounts"]}
        for path in self.mounts.values():
            Path(self.localize(path)).mkdir(parents=True)

    def localize(self, text):
        """Moves the mounts' paths into the pod's folder."""
        paths = "|".join(map(re.escape, self.mounts.values()))
        return re.sub(rf"(?<![\w/])({paths})(?![\w-])", lambda own: f"{self.root}{own[0]}", text)

    def port(self, name):
        return next(own["containerPort"] for own in self.container["ports"] if own["name"] == name)

    def sync_volumes(self):
        for volume in self.workload["spec"]["template"]["spec"]["volumes"]:
            if source := volume.get("secret"):
                files = self.cluster.secrets[source["secretName"]]
            elif source := volume.get("configMap"):
                files = all_of("ConfigMap")[source["name"]]["data"]
                files = {name: self.configure(text) for name, text in files.items()}
            else:
                continue
            if "items" in source:
                files = {item["path"]: files[item["key"]] for item in source["items"]}
            folder = Path(self.localize(self.mounts[volume["name"]]))
            project(folder, files, source.get("defaultMode", 0o644))

    def configure(self, text):
        return self.localize(text)

    def environment(self):
        def value_of(variable):
            if "value" in variable:
                return self.localize(variable["value"])
            if secret := variable["valueFrom"].get("secretKeyRef"):
                return self.cluster.secrets[secret["name"]][secret["key"]]
            return {"metadata.name": self.name}[variable["valueFrom"]["fieldRef"]["fieldPath"]]

        path = os.pathsep.join([str(SERVER.parent), os.environ["PATH"], "/usr/sbin"])
        return {"PATH": path} | {
            own["name"]: value_of(own) for own in self.container.get("env", [])
        }

    def start(self):
        self.sync_volumes()
        command = [self.localize(argument) for argument in self.container["command"]]
        folder = self.localize(self.container.get("workingDir", "/"))
        (self.root / "log").write_text("")
        with (self.root / "log").open("a") as log:
            self.process = self.cluster.spawn(
                command, cwd=folder, env=self.environment(), stdout=log, stderr=log
            )

    @property
    def log(self):
        return (self.root / "log").read_text()

    def passes(self, kind):
        assert self.process.poll() is None, self.log
        probe = self.container[kind]
        if "tcpSocket" in probe:
            return is_listening(self.address, self.port(probe["tcpSocket"]["port"]))
        url = f"http://{self.address}:{self.port(probe['httpGet']['port'])}"
        try:
            return request(url, "GET", probe["httpGet"]["path"]).status == 200
        except ConnectionError:
            return False

    def wait_until_ready(self):
        for kind in ["startupProbe", "livenessProbe", "readinessProbe"]:
            if kind in self.container:
                eventually(lambda kind=kind: self.passes(kind))


class Replica(Pod):
    def environment(self):
        variables = super().environment()
        assert variables["ROCKET_ADDRESS"] == "0.0.0.0"
        variables["ROCKET_ADDRESS"] = self.address
        # The router connects from here.
        variables["ROCKET_TRUSTED_PROXIES"] += ",127.0.0.1"
        return variables

    def admin(self, target):
        token = self.cluster.secrets["tandem-settings"]["admin-token"].strip()
        url = f"http://{self.address}:{self.port('http')}"
        return request(url, "GET", target, headers={"Authorization": f"Bearer {token}"}).json


class Router(Pod):
    """It also takes plain HTTP, on `plain_url`."""

    @property
    def plain_url(self):
        return f"http://{self.address}:8080"

    def configure(self, text):
        def resolve(server):
            return f"server {self.cluster.endpoint(server[1], int(server[2]))}"

        text = re.sub(r"\bserver ([\w-]+):(\d+)", resolve, self.localize(text))
        text = text.replace("listen ", f"listen {self.address}:8080; listen {self.address}:")
        # Root's workers would otherwise run as `nobody`, who cannot enter the test's folder.
        return ("user root;\n" if os.geteuid() == 0 else "") + text


class Cluster:
    def __init__(self, folder, secrets):
        self.folder, self.secrets = folder, secrets
        self._processes, self._hosts = [], iter(range(1, 255))
        self.replicas = [Replica(self, SERVERS, name) for name in REPLICAS]
        self.router = Router(self, ROUTERS, "router")

    def new_address(self):
        """In a range that no other run of the tests is likely to use."""
        high, low = divmod(os.getpid(), 256)
        return f"127.{1 + high % 254}.{low}.{next(self._hosts)}"

    def endpoint(self, service, port):
        """The address and port behind a Service that selects a single pod."""
        spec = all_of("Service")[service]["spec"]
        (pod,) = [
            pod
            for pod in [*self.replicas, self.router]
            if spec["selector"].items() <= labels_of(pod.workload, pod.name).items()
        ]
        (target,) = [own["targetPort"] for own in spec["ports"] if own["port"] == port]
        return f"{pod.address}:{pod.port(target)}"

    def spawn(self, command, **options):
        self._processes.append(subprocess.Popen(command, **options))
        return self._processes[-1]

    def start(self):
        pods = [*self.replicas, self.router]
        for pod in pods:
            pod.start()
        for pod in pods:
            pod.wait_until_ready()

    def stop(self):
        for process in reversed(self._processes):
            # If nginx were killed, its workers would stay.
            if process is self.router.process:
                process.terminate()
            else:
                process.kill()
            process.wait()
