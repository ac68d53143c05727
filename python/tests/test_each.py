"""Many rows, and what remains of a quota."""

import asyncio

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import SUB, eventually

import tandem_http_client as tandem

PROGRAM = tandem.Program(SUB, "sub")
OVERFLOWS = -(2**31)

SCORE = """struct Applicant { income: u64, debt: f32 }
struct Score { total: u64, parts: (bool, f32) }
pub fn score(bonus: u64, own: Applicant) -> Score {
    Score { total: own.income + bonus, parts: (own.income > 5, own.debt) }
}
pub fn last(bonus: u64, own: [f32; 3]) -> f32 { own[2] }"""
SCORING = {
    "program.garble.rs": SCORE,
    "Tandem.toml": "legacy = false\npublish = true\nhandlers.score._ = 1\nhandlers.last._ = 1",
}


def quota(limit, window="lifetime"):
    return f'[[quota]]\nname = "q"\nper = []\nlimit = {limit}\nwindow = "{window}"\n'


def test_an_answer_says_what_remains(serve, connect):
    client = connect(serve(quota(2)).url)
    answer = client.call(PROGRAM, 8)
    assert answer == tandem.Answer(42, "krrw18", "native", 1)
    assert "42" not in repr(answer)
    assert client.call(PROGRAM, 8).remaining == 0
    assert connect(serve().url).call(PROGRAM, 8).remaining is None


def test_a_frame_keeps_its_index_and_its_integers(serve, connect):
    client = connect(serve(files=SCORING).url)
    index = pd.MultiIndex.from_tuples([("b", 1), ("a", 2), ("b", 1)], names=["shop", "day"])
    incomes = np.array([2**63 + 2, 2**64 - 1, 3], dtype="uint64")
    frame = pd.DataFrame({"Debt": [0.5, 1, -2], "income": incomes, "name": list("xyz")}, index)
    with pytest.warns(tandem.InputWarning, match="'name'"):
        results = client.compute_each("score", frame)
    assert results.index.equals(index)
    assert results.index.names == ["shop", "day"]
    assert list(results.columns) == ["total", "parts.0", "parts.1", "error"]
    assert results["total"].tolist() == [2**63 + 3, pd.NA, 4]
    assert results["parts.0"].tolist() == [True, pd.NA, False]
    assert results["parts.1"].iloc[[0, 2]].tolist() == [0.5, -2]
    assert [type(own) for own in results["error"]] == [type(None), tandem.Panic, type(None)]

    empty = client.compute_each("score", frame.drop(columns="name").iloc[:0])
    assert (len(empty), list(empty.columns)) == (0, list(results.columns))


def test_every_kind_of_table_gives_rows(serve, tmp_path):
    client, rows = tandem.Client(serve(files=SCORING).url), [[1, 2, 3.5], [4, 5, -6.0]]
    program, columns = client.fetch("last"), dict(zip("abc", zip(*rows, strict=True), strict=True))
    (tmp_path / "rows.csv").write_text("7,2,3.5\n4,5,-6\n")
    for table in [
        rows,
        iter(rows),
        np.array(rows, dtype="float32"),
        pl.DataFrame(columns),
        pa.table(columns),
        tmp_path / "rows.csv",
        tandem.Text("[1, 2, 3.5]\n[4, 5, -6]"),
    ]:
        assert client.compute_each(program, table) == [3.5, -6]
    assert client.compute_each(program, pd.DataFrame(rows))["result"].tolist() == [3.5, -6]
    assert client.compute_each(program, []) == []


def test_a_panic_is_its_rows_result(serve, connect):
    client, seen = connect(serve().url), []
    with pytest.warns(tandem.BatchWarning, match="1 of 3"):
        first, panic, last = client.compute_each(
            PROGRAM, [8, OVERFLOWS, 9], on_progress=lambda *counts: seen.append(counts)
        )
    assert (first, type(panic), panic.line, last) == (42, tandem.Panic, 1, 41)
    assert seen == [(1, 3), (2, 3), (3, 3)]


def test_every_row_is_checked_before_any_is_charged(serve, connect):
    client = connect(serve(quota(1)).url)
    for rows, cause in [
        ([1, 2**40], r"in `\[1\]`"),
        ([1, object()], r"in `\[1\]`"),
        (pd.Series([1, None]), r"in `\[1\]`"),
        (pd.DataFrame({"a": [1], "b": [2]}), "one column"),
        ("rows.csv", "a `Path`"),
        ({1, 2}, "type set"),
        (5, "type int"),
        (np.int32(5), "type int"),
    ]:
        with pytest.raises(tandem.InputError, match=cause):
            client.compute_each(PROGRAM, rows)
    for concurrency in [0, 257, 1.5, True]:
        with pytest.raises(tandem.SettingError, match="concurrency"):
            client.compute_each(PROGRAM, [1], concurrency=concurrency)
    assert client.compute_each(PROGRAM, [8]) == [42]


def test_the_end_of_a_budget_leaves_the_first_rows_results(serve, connect):
    with pytest.raises(tandem.QuotaExceeded) as caught:
        connect(serve(quota(3)).url).compute_each(PROGRAM, range(9))
    assert caught.value.results == {0: 50, 1: 49, 2: 48}
    with pytest.raises(tandem.QuotaExceeded) as caught:
        connect(serve(quota(2)).url).compute_each(PROGRAM, pd.Series([1, 2, 3], list("zyx")))
    assert caught.value.results["result"].to_dict() == {"z": 49, "y": 48}


def test_a_rate_limit_is_waited_out(serve):
    client = tandem.Client(serve(quota(2, "2s")).url)
    assert client.compute_each(PROGRAM, range(4)) == [50, 49, 48, 47]


def test_an_interruption_keeps_what_was_paid_for(serve):
    def interrupt(done, _):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        tandem.Client(serve().url).compute_each(
            PROGRAM, range(50), concurrency=1, on_progress=interrupt
        )
    assert caught.value.results == {0: 50, 1: 49}


def test_cancelling_drops_the_sessions_under_way(gated):
    server, gate = gated

    async def cancel():
        batch = tandem.AsyncClient(gate.url).compute_each(PROGRAM, range(9), concurrency=3)
        task = asyncio.create_task(batch)
        await asyncio.to_thread(eventually, lambda: len(gate.waiting) == 3)
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task

    asyncio.run(cancel())
    eventually(lambda: server.sessions("deleted") == 3)
    assert len(gate.waiting) == 3
