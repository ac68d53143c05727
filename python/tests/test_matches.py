"""Matches, with a real server and in the clear."""

import warnings

import pytest

import tandem_http_client as tandem

# The first is read privately, and the second is downloaded whole.
SOURCE = """
pub fn price(prices: SealedMap<u32, u16, 50000>, item: u32) -> Option<u16> { prices.get(&item) }
pub fn prices(prices: SealedMap<u32, u16, 300>, items: Set<u32, 50>) -> List<(u32, u16), 50> {
    prices.get_all(&items)
}
"""
POLICY = """
legacy = false
publish = true
handlers.price._ = { file = "prices.csv" }
handlers.prices._ = { file = "prices.csv" }
"""
FILES = {"program.garble.rs": SOURCE, "Tandem.toml": POLICY, "prices.csv": "a,b\n1,8\n35,42\n"}
PRICE, PRICES = tandem.Program(SOURCE, "price"), tandem.Program(SOURCE, "prices")
SUB = tandem.Program("pub fn sub(a: i32, b: i32) -> i32 { a - b }", "sub")


def test_any_protocol_matches_by_private_reads_and_in_the_whole_table(serve, connect, cache_home):
    url = serve(files=FILES).url
    for protocol in ["krrw18", "yao", "tandem", "voprf"]:
        client = connect(url, protocol=protocol)
        for program, asked, expected, requests in [
            (PRICE, 35, 42, 3),
            ("price", 2, None, 3),
            (PRICES, {35, 2, 1}, [(1, 8), (35, 42)], 2),
        ]:
            seen = []
            with warnings.catch_warnings():
                warnings.simplefilter("error", tandem.FallbackWarning)
                assert client.compute(program, asked, on_progress=seen.append) == expected
            assert (seen[-1].request, seen[-1].requests) == (requests, requests)
    kept = (cache_home / "tandem_http_client").iterdir()
    assert sorted(own.suffix for own in kept) == [".hint", ".table"]


def test_voprf_runs_nothing_else(serve):
    with pytest.raises(tandem.SettingError, match="voprf"):
        tandem.Client(serve().url, protocol="voprf").compute(SUB, 8)


def test_a_match_has_keys_and_no_gates():
    assert [own.match_keys() for own in (PRICE, PRICES, SUB)] == [1, 50, None]
    assert PRICES.and_gates() == 0
    assert PRICES.run({1: 8, 35: 42}, [35, 2]) == [(35, 42)]
    sized = tandem.Program(
        """const M: usize = PARTY_1::M;
        pub fn f(all: SealedSet<u8, 9>, own: Set<u8, M>) -> Set<u8, M> { all.intersection(&own) }""",
        "f",
    )
    assert sized.match_keys(constants={"M": 7}) == 7
