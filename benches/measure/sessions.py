"""Prints the median milliseconds of a session of `mul_10`, and the sessions a second."""

import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import tandem_http_client as tandem


def main(url: str, protocol: str, threads: str, sessions: str) -> None:
    program = tandem.Program(Path("program.garble.rs"), "mul_10")
    client = tandem.Client(url, protocol="yao" if protocol == "yao" else "krrw18")

    def session(_: int) -> float:
        started = time.perf_counter()
        client.compute(program, 1)
        return time.perf_counter() - started

    started = time.perf_counter()
    if threads == "1":
        times = list(map(session, range(int(sessions))))
    else:
        with ThreadPoolExecutor(int(threads)) as pool:
            times = list(pool.map(session, range(int(sessions))))
    print(statistics.median(times) * 1000, len(times) / (time.perf_counter() - started))


main(*sys.argv[1:])
