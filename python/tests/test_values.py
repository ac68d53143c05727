"""Python's values as inputs and results."""

import array
import collections
import dataclasses
import enum
import io
import itertools
import math
import pickle
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import SUB

import tandem_http_client as tandem

TYPES = """
struct Row { unit_price: u64, share: f32, note: Option<u8> }
enum Outcome { Lost, Won(u8), Split(u8, f32) }
"""
ROW = {"unit_price": 2**63 + 1, "share": 0.5, "note": None}
ROWS = [ROW, {"unit_price": 2, "share": 1.0, "note": 7}]
Outcome = enum.Enum("Outcome", ["Lost", "Won"])
Named = collections.namedtuple("Named", ["note", "share", "unit_price"])


@dataclasses.dataclass
class Row:
    unit_price: int
    share: float
    note: int | None = None


def echo(kind, value):
    source = f"{TYPES} pub fn echo(_a: bool, b: {kind}) -> {kind} {{ b }}"
    return tandem.Program(source, "echo", compiler="native").run(True, value)


def endless():
    items = []
    items += [items, items]
    return items


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ("bool", False),
        ("u128", 2**128 - 1),
        ("i128", -(2**127)),
        ("f64", 0.1),
        ("f32", -math.inf),
        ("f32", -0.0),
        ("Id", "ann@example.org"),
        ("()", None),
        ("(u8, bool)", (1, True)),
        ("[[i8; 2]; 2]", [[1, -2], [3, 4]]),
        ("List<u8, 4>", []),
        ("Set<(u8, bool), 4>", {(3, True), (1, False)}),
        ("Set<[u8; 1], 4>", [[1], [2]]),
        ("Option<f32>", math.inf),
        ("Option<Option<u8>>", {"Some": None}),
        ("Option<Option<u8>>", 3),
        ("[Row; 2]", ROWS),
        ("[Outcome; 3]", ["Lost", {"Won": 7}, {"Split": (1, math.inf)}]),
    ],
)
def test_a_result_is_the_value_that_was_given(kind, value):
    result = echo(kind, value)
    assert (type(result), result) == (type(value), value)
    assert isinstance(value, set) or repr(result) == repr(value)


@pytest.mark.parametrize(
    ("kind", "value", "result"),
    [
        ("u8", 7.0, 7),
        ("u8", np.uint64(7), 7),
        ("u8", enum.IntEnum("Level", ["LOW"]).LOW, 1),
        ("u64", Decimal("1.2E+19"), 12 * 10**18),
        ("f64", Decimal("0.1"), 0.1),
        ("f64", 10**40, 1e40),
        ("f64", np.longdouble(0.5), 0.5),
        ("f32", 0.1, float(np.float32(0.1))),
        ("bool", np.True_, True),
        ("[u8; 3]", b"a\x00\xff", [97, 0, 255]),
        ("[u8; 3]", "é", [195, 169, 0]),
        ("[u8; 3]", range(3), [0, 1, 2]),
        ("[u8; 3]", (own for own in [3, 2, 1]), [3, 2, 1]),
        ("[u8; 2]", {9: 0, 1: 0}.keys(), [9, 1]),
        ("[Id; 3]", {"c", "a", "b"}, ["a", "b", "c"]),
        ("[u8; 2]", {Decimal(10), Decimal(9)}, [9, 10]),
        ("Set<u8, 2>", [2, 2, 1], {1, 2}),
        ("Row", Row(2**63 + 1, 0.5), ROW),
        ("Row", Named(None, 0.5, 2**63 + 1), ROW),
        ("Row", {"unit_price": 2**63 + 1, "share": 0.5}, ROW),
        ("[Outcome; 2]", [Outcome.Lost, {Outcome.Won: np.int8(7)}], ["Lost", {"Won": 7}]),
        ("[[u8; 2]; 2]", np.arange(4).reshape(2, 2).T, [[0, 2], [1, 3]]),
        ("[Option<u8>; 2]", np.ma.array([1, 2], mask=[False, True]), [1, None]),
        ("[Option<u8>; 2]", pd.Series([1, None]), [1, None]),
        ("[Option<u8>; 2]", pd.Series([1, None], dtype="Int8").array, [1, None]),
        ("[Option<f32>; 2]", np.array([1, np.nan], "float32"), [1, None]),
        ("[Option<u8>; 2]", np.ma.array([1, 2], "float16", mask=[False, True]), [1, None]),
        ("[u32; 1]", pd.Series([2**24 - 1], dtype="float32"), [2**24 - 1]),
        ("[Id; 2]", ["\ufeffann", "\u200e bob\u202c"], ["ann", "bob"]),
        ("[Option<Id>; 2]", pd.Series(["a b", " "]), ["a b", None]),
        ("[(u8, u8); 1]", pd.MultiIndex.from_tuples([(1, 2)]), [(1, 2)]),
        ("[Row; 2]", pd.DataFrame(ROWS).itertuples(), ROWS),
        ("[Option<u8>; 2]", [1, pd.NA], [1, None]),
        ("Set<Id, 4>", pd.Series(["b", "a", "b"]).unique(), {"a", "b"}),
        ("[Id; 2]", pd.Series(["b", "a"], dtype="category"), ["b", "a"]),
        ("[u8; 2]", pd.Index([4, 5]), [4, 5]),
        ("[u8; 2]", pd.DataFrame({"a": [4, 5]}), [4, 5]),
        ("[u8; 2]", pd.DataFrame({"a": [4], "b": [5]}), [4, 5]),
        ("[[u8; 2]; 1]", pd.DataFrame({"a": ["hi"]}), [[104, 105]]),
        ("[(u64, f32); 1]", pd.DataFrame({"a": [2**63 + 1], "b": [0.5]}), [(2**63 + 1, 0.5)]),
        ("[Row; 2]", pd.DataFrame(ROWS), ROWS),
        ("[Row; 2]", pd.DataFrame(ROWS).rename(columns={"unit_price": " Unit Price"}), ROWS),
        ("[Row; 2]", pd.DataFrame(ROWS).set_index("unit_price"), ROWS),
        ("[Row; 1]", pd.DataFrame(ROWS)[1:].to_records(index=False), ROWS[1:]),
        ("Row", pd.DataFrame(ROWS)[:1], ROW),
        ("Row", pd.DataFrame(ROWS).iloc[1], ROWS[1]),
        ("[u8; 2]", tandem.Text("[1; 2]"), [1, 1]),
        ("[Id; 2]", tandem.Text('"a\n#', format="raw"), ['"a', "#"]),
        ("[u8; 2]", tandem.Text("4\n5", column=np.int8(1)), [4, 5]),
        ("[Row; 2]", pl.DataFrame(ROWS, schema_overrides={"unit_price": pl.UInt64}), ROWS),
        ("[Row; 1]", pa.Table.from_pylist(ROWS[1:]), ROWS[1:]),
        ("[Row; 1]", pa.array(ROWS[1:]), ROWS[1:]),
        ("Row", pa.RecordBatch.from_pylist(ROWS[1:]), ROWS[1]),
        ("[Option<Id>; 3]", pl.Series(["a", " ", None], dtype=pl.Categorical), ["a", None, None]),
        ("[[u8; 2]; 1]", pl.DataFrame({"a": [4], "b": [5]}), [[4, 5]]),
        ("[u32; 2]", pa.chunked_array([[1], [2**24 - 1]], pa.float32()), [1, 2**24 - 1]),
        ("[Option<u8>; 2]", pd.Series([1, None], dtype="float32[pyarrow]"), [1, None]),
        ("u8", pa.scalar(7), 7),
    ],
)
def test_other_values_are_read_by_the_parameters_type(kind, value, result):
    assert echo(kind, value) == result


@pytest.mark.parametrize(
    ("kind", "value", "cause"),
    [
        ("u8", 31337, "255"),
        ("u8", True, "whole number"),
        ("u8", 0.31337, "whole number"),
        ("u8", Decimal("3.1337"), "u8"),
        ("u64", 31337e13, "lost digits"),
        ("u128", 31337**10, "over 128 bits"),
        ("Id", 31337, "dtype=str"),
        ("bool", "31337", "type str"),
        ("u32", np.float32(2**24), "float32 may have lost"),
        ("[u32; 1]", np.array([2049], "float16"), "float16 may have lost"),
        ("[u32; 1]", pd.DataFrame({"a": [2**24]}, dtype="Float32"), "float32 may have lost"),
        ("f64", np.longdouble("1e400"), "too large"),
        ("[Id; 1]", pd.Series(["3.1337E+15"]), "every digit"),
        ("[Id; 1]", pl.Series(["3.1337E+15"]), "every digit"),
        ("[Id; 1]", pl.Series(["#N/A"]), "a spreadsheet's error"),
        ("[u32; 1]", pl.Series([31337]).cast(pl.Date), "type date"),
        ("[u8; 1]", pl.LazyFrame({"a": [1]}), "LazyFrame"),
        ("Id", "31337\ud800", "surrogate"),
        ("f32", 1e300, "f32"),
        ("f32", 31337j, "complex"),
        ("(u8, u8)", {3, 1}, "no order"),
        ("[u8; 2]", {"9", "10"}, "no order"),
        ("[Option<u8>; 2]", {"9", "10"}, "no order"),
        ("[[u8; 1]; 2]", {frozenset([1]), frozenset([2])}, "no order"),
        ("[u32; 1]", array.array("f", [2**24 + 1]), "lost digits"),
        ("[u32; 1]", pd.Series([2**24 + 1], dtype="float32").astype("category"), "lost digits"),
        ("List<u32, 9>", b"31337", "found bytes"),
        ("[[u8; 1]; 1]", type("Frame", (list,), {"columns": ["a"]})([[1]]), "Frame"),
        ("(u8, u8)", (3, 1, 3), "found 3"),
        ("[u8; 2]", {3: 1, 1: 3}, "dict"),
        ("[u8; 2]", endless(), r"in `\[0\]`, expected u8"),
        ("List<u8, 2>", itertools.repeat(1), "4,194,304 parts"),
        ("List<u8, 2>", range(10**12), "4,194,304 parts"),
        ("List<u8, 2>", np.broadcast_to(1, 10**12), "4,194,304 parts"),
        ("List<Id, 2>", io.StringIO("31337\n"), "StringIO"),
        ("List<Id, 2>", [Path("31337")], "whole input"),
        ("[u64; 1]", np.array([31337], "datetime64[ns]"), "date or time"),
        ("[f32; 2]", pd.Series([31337, None]), r"in `\[1\]`"),
        ("Row", {**ROW, "31337": 1}, "unit_price"),
        ("Row", {**ROW, "share": object()}, "in `share`"),
        ("Row", {31337: 1}, "keys"),
        ("Row", {"x31337": 1}, "unit_price"),
        ("Row", {**ROW, "city": 31337}, "no field `city`"),
        ("Row", next(pd.DataFrame(ROWS).assign(city=31337).itertuples()), "no field `city`"),
        ("Row", pd.DataFrame(ROWS), "one row"),
        ("Row", pd.DataFrame(ROWS).iloc[0], "lost digits"),
        ("[Row; 2]", pd.DataFrame(ROWS).drop(columns="note"), "named `note`, found 0"),
        ("[Row; 2]", pd.DataFrame(ROWS).assign(Share=1), "named `share`, found 2"),
        ("List<u8, 2>", pd.DataFrame(ROWS), "one column, found 3"),
        ("Outcome", {"Lost": 31337}, "variant"),
        ("u8", Path("missing.json"), "missing.json"),
    ],
)
def test_an_unfit_value_is_refused_and_not_repeated(kind, value, cause):
    with pytest.raises(tandem.InputError, match=cause) as error:
        echo(kind, value)
    assert "1337" not in str(error.value)


SINGLES = pa.array([123456789.0], pa.float32())


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ("u32", SINGLES[0]),
        ("[u32; 1]", SINGLES),
        ("[u32; 1]", SINGLES.dictionary_encode()),
        ("[u32; 1]", pa.table({"a": SINGLES})),
        ("[u32; 1]", pd.Series(SINGLES, dtype="float32[pyarrow]")),
        ("[u32; 1]", pd.Series([123456789.0], dtype="Sparse[float32]")),
        ("[u32; 1]", pl.Series(SINGLES)),
        ("[u32; 1]", pl.DataFrame({"a": SINGLES})),
        ("[u32; 1]", memoryview(array.array("f", [123456789]))),
        ("[[u32; 1]; 1]", pl.Series([[123456789.0]], dtype=pl.List(pl.Float32))),
        ("[[u32; 1]; 1]", pa.FixedSizeListArray.from_arrays(SINGLES, 1)),
        (
            "[Row; 1]",
            pa.table({"unit_price": SINGLES, "share": [1], "note": [1]}).to_struct_array(),
        ),
        ("[Row; 1]", pl.DataFrame({"unit_price": SINGLES, "share": [1], "note": [1]}).to_struct()),
    ],
)
def test_a_float32_that_has_lost_digits_is_no_integer(kind, value):
    with pytest.raises(tandem.InputError, match="float32 may have lost digits"):
        echo(kind, value)


@pytest.mark.parametrize("choice", [{"format": "yaml"}, {"column": 0}, {"column": True}])
def test_a_wrong_format_or_column_is_a_wrong_setting(choice):
    with pytest.raises(tandem.SettingError, match=next(iter(choice))):
        echo("[u8; 1]", tandem.Text("1", **choice))


def test_columns_that_are_left_out_draw_a_warning(tmp_path):
    with pytest.warns(tandem.InputWarning, match="ignored: 'other'") as warned:
        assert echo("[Row; 2]", pd.DataFrame(ROWS).assign(other=1)) == ROWS
    assert warned[0].filename == __file__

    path = tmp_path / "export.csv"
    path.write_text("Name;E-Mail\r\nAnn;ann@example.org\r\n", encoding="utf-16", newline="")
    with pytest.warns(tandem.InputWarning, match="Name"):
        assert echo("Set<Id, 2>", tandem.File(path, column="email")) == {"ann@example.org"}


def test_a_lost_first_row_and_an_empty_cell_outside_its_frame_draw_a_warning():
    for text, kind in [("ann@example.org\nbob", "Id"), ("1.5\n2", "f32"), ("1,2\n3,4", "(u8, u8)")]:
        frame = pd.read_csv(io.StringIO(text))
        for value in [frame, frame.squeeze("columns")]:
            with pytest.warns(tandem.InputWarning, match="header=None"):
                assert len(echo(f"List<{kind}, 2>", value)) == 1
    with pytest.warns(tandem.InputWarning, match="NaN"):
        assert math.isnan(echo("Row", {**ROW, "share": math.nan})["share"])
    assert math.isnan(echo("Option<f32>", "NaN"))
    with pytest.warns(tandem.InputWarning, match="NaN"):
        assert math.isnan(echo("f64", Decimal("NaN")))
    assert echo("Option<f64>", Decimal("sNaN")) is None


def test_a_rows_label_does_not_pass_for_data():
    frame, kind = pd.DataFrame({"a": [5, 6], "b": [7, 8]}), "List<List<u8, 3>, 2>"
    for rows in [frame.itertuples(), frame.itertuples(index=False), frame.to_records(index=False)]:
        assert echo(kind, rows) == [[5, 7], [6, 8]]
    with pytest.warns(tandem.InputWarning, match="index=False"):
        echo(kind, frame.to_records())


def test_sizes_follow_the_inputs():
    source = """const N: usize = PARTY_0::N; const STEP: u8 = PARTY_1::STEP;
        pub fn has(all: [u8; N], mine: u8) -> bool { all.contains(&(mine + STEP)) }"""
    program = pickle.loads(pickle.dumps(tandem.Program(source, "has")))
    assert program.run([3, 14, 15], 13, constants={"STEP": np.int64(1)}) is True
    small, large = (program.and_gates(constants={"N": n, "STEP": 1}) for n in [1, 100])
    assert 0 < small < large / 20
    with pytest.raises(tandem.CompileError, match="set the constant `STEP`"):
        program.run([3], 2)
    for constants in [{"STEPS": 1}, {"STEP": 1.5}, {"STEP": 2**200}, [1]]:
        with pytest.raises(tandem.SettingError):
            program.run([3], 2, constants=constants)


def test_a_bristol_number_is_an_int_of_any_width():
    gates = "".join(f"2 1 {bit} {200 + bit} {400 + bit} XOR\n" for bit in range(200))
    program = tandem.Program(f"200 600\n2 200 200\n1 200\n\n{gates}", "xor", compiler="bristol")
    assert program.run(2**199 + 1, 3) == 2**199 + 2


@pytest.mark.parametrize(
    ("source", "line"),
    [
        ("pub fn sub(a: u8, b: u8) -> u8 {\n a - c }", 2),
        # This one makes an old compiler overflow its stack.
        ("struct S { s: S }\npub fn sub(a: S, b: u8) -> u8 { b }", 1),
    ],
)
def test_a_wrong_program_is_an_error_with_its_line(source, line):
    with pytest.raises(tandem.CompileError) as error:
        tandem.Program(source, "sub")
    assert error.value.line == line


def test_a_program_is_read_from_a_path_but_not_from_a_files_name(tmp_path):
    (tmp_path / "program.garble.rs").write_text(SUB, encoding="utf-8-sig")
    assert tandem.Program(tmp_path / "program.garble.rs", "sub").run(50, 8) == 42
    with pytest.raises(tandem.SettingError, match="Path"):
        tandem.Program("program.garble.rs", "sub")


def test_no_package_for_tables_is_imported():
    code = f"""import sys, tandem_http_client as tandem
assert tandem.Program({SUB!r}, "sub").run(50, 8) == 42
print(sys.modules.keys() & {{"numpy", "pandas", "polars", "pyarrow"}})"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
