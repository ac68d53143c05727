"""Runs OpenMined PSI on a server's file of ids and a client's, and prints what it costs as JSON.

Without a client's file it only sets up, for one key. A key is wrong once in 2^45, as in a match.
"""

import importlib
import json
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROUNDS = 9
psi = importlib.import_module("private_set_intersection.python")


def timed(work: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    started = time.process_time()
    return work(*arguments), time.process_time() - started


def session(server: object, setup: object, keys: list[str]) -> dict[str, float]:
    client = psi.client.CreateWithNewKey(True)
    request, asking = timed(client.CreateRequest, keys)
    response, answering = timed(psi.server.ProcessRequest, server, request)
    found, finishing = timed(client.GetIntersection, setup, response)
    return {
        "server_cpu": answering,
        "client_cpu": asking + finishing,
        "session_bytes": request.ByteSize() + response.ByteSize(),
        "found": len(found),
    }


def main() -> None:
    ids, *clients = (Path(name).read_text().splitlines() for name in sys.argv[1:])
    count = len(clients[0]) if clients else 1
    server = psi.server.CreateWithNewKey(True)
    # Its rate is that of a whole request.
    rate = count * 2**-45
    setup, setup_cpu = timed(server.CreateSetupMessage, rate, count, ids, psi.DataStructure.GCS)
    figures = {"setup_cpu": setup_cpu, "setup_bytes": setup.ByteSize()}
    for keys in clients:
        rounds = [session(server, setup, keys) for _ in range(ROUNDS)]
        figures |= {name: statistics.median(one[name] for one in rounds) for name in rounds[0]}
    print(json.dumps(figures))


main()
