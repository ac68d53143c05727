"""A `Map` as an input and as a result."""

import pandas as pd
import polars as pl
import pytest

import tandem_http_client as tandem


def same(kind):
    return tandem.Program(f"pub fn same(unused: u8, own: {kind}) -> {kind} {{ own }}", "same")


def test_it_is_read_from_dicts_pairs_and_tables_and_comes_back_as_a_dict():
    program, columns = same("Map<Id, u16, 4>"), {"item": ["tea", "jam"], "count": [3, 8]}
    for given in [
        {"tea": 3, "jam": 8},
        [("tea", 3), ("jam", 8), ("tea", 3)],
        pd.DataFrame(columns),
        pd.DataFrame(columns).set_index("item")["count"],
        pl.DataFrame(columns),
        tandem.Text("count,item\n3,tea\n8,jam\n", key="item"),
        tandem.Text("3,tea\n8,jam\n", key=2, column=1),
    ]:
        assert program.run(0, given) == {"tea": 3, "jam": 8}
    with pytest.raises(tandem.InputError, match="another value"):
        program.run(0, [("tea", 3), ("tea", 4)])
    with pytest.raises(tandem.SettingError, match="`key`"):
        program.run(0, tandem.Text("3,tea\n", key=0))


def test_keys_that_cannot_be_hashed_come_back_in_pairs():
    assert same("Map<(u8, bool), u8, 2>").run(0, {(1, True): 5}) == {(1, True): 5}
    assert same("Map<[u8; 2], u8, 2>").run(0, {b"ab": 5}) == [([97, 98], 5)]
