"""Threads, tasks, processes and Ctrl-C."""

import asyncio
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from conftest import SUB, eventually

import tandem_http_client as tandem

PROGRAM = tandem.Program(SUB, "sub")
PREAMBLE = f"""
import asyncio, multiprocessing, sys
import tandem_http_client as tandem
url = sys.argv[1]
program, client = tandem.Program({SUB!r}, "sub"), tandem.Client(url)
"""


def python(code, url):
    command = [sys.executable, "-c", PREAMBLE + code, url]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_two_threads_are_in_two_sessions_at_once(gated):
    _, gate = gated
    client = tandem.Client(gate.url)
    with ThreadPoolExecutor(2) as threads:
        results = threads.map(client.compute, [PROGRAM] * 2, [8, 9])
        # The gate runs in this interpreter, so it gets this far only if the GIL is free.
        eventually(lambda: len(gate.waiting) == 2)
        gate.opened.set()
        assert list(results) == [42, 41]


def test_more_tasks_than_the_loop_has_threads_are_in_sessions_at_once(gated):
    _, gate = gated

    async def main():
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(2))
        client, seen = tandem.AsyncClient(gate.url), []

        async def note(progress):
            seen.append(progress)

        results = asyncio.gather(*(client.compute(PROGRAM, n, on_progress=note) for n in range(5)))
        await asyncio.to_thread(eventually, lambda: len(gate.waiting) == 5)
        gate.opened.set()
        assert await results == [50, 49, 48, 47, 46]
        assert len(seen) == 30

    asyncio.run(main())


def test_a_cancelled_task_has_dropped_its_session(gated):
    server, gate = gated

    async def main():
        task = asyncio.create_task(tandem.AsyncClient(gate.url).compute(PROGRAM, 8))
        await asyncio.to_thread(eventually, lambda: gate.waiting)
        assert server.sessions("deleted") == 0
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
        assert server.sessions("deleted") == 1

    asyncio.run(main())


@pytest.mark.parametrize(
    "code",
    [
        "client.compute(program, 8)",
        "asyncio.run(tandem.AsyncClient(url).compute(program, 8))",
        "asyncio.new_event_loop().run_until_complete(tandem.AsyncClient(url).compute(program, 8))",
    ],
)
def test_ctrl_c_drops_the_session(gated, code):
    server, gate = gated
    # A test run in the background of a shell inherits an ignored SIGINT.
    restore = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    with python(restore + code, gate.url) as child:
        eventually(lambda: gate.waiting)
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=30)[1].endswith("KeyboardInterrupt\n")
    assert server.sessions("deleted") == 1


def test_an_exception_in_a_callback_drops_the_session(gated):
    server, gate = gated
    with pytest.raises(ZeroDivisionError):
        tandem.Client(gate.url).compute(PROGRAM, 8, on_progress=lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        asyncio.run(tandem.AsyncClient(gate.url).compute(PROGRAM, 8, on_progress=lambda _: 1 / 0))
    assert server.sessions("deleted") == 2


def test_a_client_that_was_used_goes_on_in_a_forked_process_and_in_its_parent(serve):
    code = """
def compute(program, value):
    return client.compute(program, value)
compute(program, 0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.starmap_async(compute, [(program, 8), (program, 9)]).get(30), compute(program, 10))
"""
    with python(code, serve().url) as child:
        output, errors = child.communicate(timeout=60)
    assert output == "[42, 41] 40\n", errors


def test_the_interpreter_exits_cleanly_in_the_middle_of_a_session(gated):
    _, gate = gated
    code = """
import threading
opened = threading.Event()
options = {"on_progress": lambda _: opened.set()}
threading.Thread(target=client.compute, args=[program, 8], kwargs=options, daemon=True).start()
opened.wait()
"""
    with python(code, gate.url) as child:
        assert (child.communicate(timeout=30), child.returncode) == (("", ""), 0)
