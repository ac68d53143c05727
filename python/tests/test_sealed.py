"""Sealed collections, with a real server and in the clear."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import tandem_http_client as tandem

# The first is read privately, and the second is downloaded whole.
SOURCE = """
pub fn large(prices: SealedMap<u32, u16, 20000>, item: u32) -> u16 { prices.get(&item).unwrap_or(0) }
pub fn small(prices: SealedMap<u32, u16, 300>, item: u32) -> u16 { prices.get(&item).unwrap_or(0) }
"""
POLICY = """
legacy = false
publish = true
handlers.large._ = { file = "prices.csv" }
handlers.small._ = { file = "prices.csv" }
"""
PRICES = "item,price\n" + "".join(f"{item},{item + 7}\n" for item in range(1, 301))
LARGE, SMALL = tandem.Program(SOURCE, "large"), tandem.Program(SOURCE, "small")

RISK = tandem.Program(
    """
    struct Terms { limit: u32, days: u8 }
    struct Book { blocked: SealedSet<CaselessId, 10>, terms: SealedMap<Id, Terms, 10> }
    pub fn risk(book: Book, (who, account): (CaselessId, Id)) -> (bool, Option<Terms>) {
        (book.blocked.contains(&who), book.terms.get(&account))
    }""",
    "risk",
)
TERMS = {"limit": 500, "days": 30}
COLUMNS = {"item": [5, 9], "price": [12, 16]}


@pytest.fixture
def url(serve):
    files = {"program.garble.rs": SOURCE, "Tandem.toml": POLICY, "prices.csv": PRICES}
    return serve(files=files).url


def downloaded(client, program):
    seen = []
    assert client.compute(program, 35, on_progress=seen.append) == 42
    return sum(own.received for own in seen if own.download)


def test_both_protocols_look_up_by_private_reads_and_in_the_whole_table(url):
    for protocol, requests in [("krrw18", 6), ("yao", 2)]:
        client = tandem.Client(url, protocol=protocol)
        for program, reads in [(LARGE, 1), (SMALL, 0)]:
            seen = []
            assert client.compute(program, 35, on_progress=seen.append) == 42
            assert (seen[-1].request, seen[-1].requests) == (requests + reads,) * 2
    assert [client.compute(name, 301) for name in ("large", "small")] == [0, 0]


def test_a_download_is_reported_before_the_session_and_then_kept(url, connect, cache_home):
    seen = []
    assert connect(url, protocol="yao").compute(LARGE, 35, on_progress=seen.append) == 42
    (hint,) = (cache_home / "tandem_http_client").iterdir()
    size, pieces = hint.stat().st_size, seen[:-3]
    assert [own.download for own in seen[-4:]] == [tandem.Download(size, size), None, None, None]
    assert {dataclasses.astuple(own)[:3] for own in pieces} == {(0, 1, 0)}
    assert sum(own.received for own in pieces) == size
    assert downloaded(connect(url, protocol="yao"), LARGE) == 0


def test_the_cache_has_its_folder_and_its_limit(url, tmp_path, cache_home):
    def client(**options):
        return tandem.Client(url, protocol="yao", cache_directory=tmp_path / "own", **options)

    size = downloaded(client(cache_limit=0), SMALL)
    assert downloaded(client(cache_limit=size - 1), SMALL) == size
    assert not (tmp_path / "own").exists()

    (tmp_path / "own").mkdir()
    for name in ("0" * 64 + ".hint", "notes.txt"):
        (tmp_path / "own" / name).write_text("older")
    assert [downloaded(client(cache_limit=np.int64(size)), SMALL) for _ in range(2)] == [size, 0]
    assert {own.suffix for own in (tmp_path / "own").iterdir()} == {".table", ".txt"}
    assert not cache_home.exists()


def test_a_download_past_the_limit_says_what_would_do(url, connect):
    with pytest.raises(tandem.DownloadTooLarge, match="`max_download`") as refusal:
        connect(url, max_download=1000).compute(SMALL, 35)
    needed = pickle.loads(pickle.dumps(refusal.value)).bytes
    assert downloaded(connect(url, protocol="yao", max_download=needed), SMALL) == needed
    assert downloaded(connect(url, protocol="yao", max_download=2**80), SMALL) == 0


@pytest.mark.parametrize(
    "prices",
    [
        {5: 12, np.uint8(9): 16},
        [(5, 12), ("9", 16)],
        np.array([[5, 12], [9, 16]]),
        pd.Series([12, 16], index=[5, 9]),
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).set_index("item"),
        pl.DataFrame(COLUMNS),
        pa.table(COLUMNS),
        tandem.Text("5,12\n9,16\n"),
    ],
)
def test_a_map_in_the_clear(prices):
    assert [SMALL.run(prices, item) for item in (5, 9, 12)] == [12, 16, 0]


@pytest.mark.parametrize(
    ("blocked", "terms"),
    [
        ({"Ann", "bo"}, {"A1": TERMS}),
        (pd.Series(["ANN"]), pd.DataFrame([{"account": "A1", "Days": 30, "limit": 500}])),
    ],
)
def test_sealed_fields_in_the_clear(blocked, terms):
    book = {"blocked": blocked, "terms": terms}
    assert RISK.run(book, ("ann", "A1")) == (True, TERMS)
    assert RISK.run(book, ("cy", "a1")) == (False, None)


@pytest.mark.parametrize(
    ("prices", "cause"),
    [
        ({31337}, r"of type \(u32, u16\)"),
        ({31337: 2**16}, "65535"),
        ([(31337, 1), (31337, 2)], "occurs twice"),
        (dict.fromkeys(range(31337, 31638), 1), "300"),
        (pd.DataFrame({**COLUMNS, "note": [31337, 1]}), "a column of keys and one of values"),
        (31337, "array of pairs"),
    ],
)
def test_a_wrong_map_is_refused_without_its_keys(prices, cause):
    with pytest.raises(tandem.InputError, match=cause) as error:
        SMALL.run(prices, 1)
    assert "31337" not in str(error.value)
