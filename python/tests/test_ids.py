"""One text is one id, by every route in Python and in the commands."""

import csv
import gzip
import json
import random
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xlsxwriter
from conftest import SERVER

import tandem_http_client as tandem

AROUND = [" ", "\xa0", "\u202a", "\u202c", "\u200b", "\ufeff", "\u2069", "\u3000"]
WITHIN = [*"Éß李🔑 @,;\"'\\#[<\xa0\u200e\x7f", "e\u0301", "+44", "007", "NULL", ".0"]
# The server's ids are shown in hex, since the client has no text for them.
SOURCE = "pub fn ids(all: List<CaselessId, 200>, _b: bool) -> List<CaselessId, 200> { all }"


def by_every_route(texts, folder):
    with gzip.open(folder / "a.csv.gz", "wt", encoding="utf-8", newline="") as file:
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows([text, 1] for text in ["id", *texts])
    workbook = openpyxl.Workbook()
    for text in ["id", *texts]:
        workbook.active.append([text, 1])
    workbook.save(folder / "a.xlsx")
    return [
        texts,
        np.array(texts),
        pd.Series(texts),
        pd.DataFrame({"id": texts}, dtype=pd.ArrowDtype(pa.string())),
        pl.Series(texts),
        pl.DataFrame({"id": texts}),
        pa.array(texts),
        pa.table({"id": texts}),
        tandem.Text(json.dumps(texts)),
        tandem.File(folder / "a.csv.gz", column="id"),
        tandem.File(folder / "a.xlsx", column="id"),
    ]


@pytest.mark.filterwarnings("ignore::tandem_http_client.InputWarning")
def test_a_text_has_the_id_that_the_command_gives_it(tmp_path):
    draw = random.Random(1)

    def some(parts):
        return "".join(draw.choices(parts, k=draw.randrange(4)))

    texts = [f"{some(AROUND)}x{some(WITHIN)}y{some(AROUND)}" for _ in range(200)]
    (tmp_path / "f.rs").write_text(SOURCE)
    (tmp_path / "raw").write_text("\n".join(texts), encoding="utf-8")
    arguments = "run f.rs --function ids --server @raw --server-format raw --client true --json"
    expected = json.loads(subprocess.check_output([SERVER, *arguments.split()], cwd=tmp_path))
    assert len(expected) == len(texts)
    program = tandem.Program(SOURCE, "ids")
    for value in by_every_route(texts, tmp_path):
        assert program.run(value, True) == expected


def test_gaps_match_nothing(tmp_path):
    source = "pub fn common(a: Set<Id, 2>, b: Set<Id, 2>) -> usize { a.intersection(&b).len() }"
    program = tandem.Program(source, "common")
    texts = ["ann", "", " ", "#N/A", "#WERT!", "NULL", "nan"]
    for value in [*by_every_route(texts, tmp_path), ["ann", None, np.nan, pd.NA]]:
        with pytest.warns(tandem.InputWarning) as warned:
            assert program.run(value, value) == 1
        assert "left out of the set" in str(warned[-1].message)


def test_the_zero_that_a_script_saves_for_a_formula_is_no_value(tmp_path):
    def saved(cell):
        with xlsxwriter.Workbook(tmp_path / "a.xlsx") as workbook:
            workbook.add_worksheet().write_column(0, 0, ["limit", 0, cell])
        return tandem.File(tmp_path / "a.xlsx", column="limit")

    same = tandem.Program("pub fn same(_a: bool, b: [u32; 2]) -> [u32; 2] { b }", "same")
    assert same.run(False, saved(7)) == [0, 7]
    with pytest.raises(tandem.Error, match="a formula in row 3 has no saved value"):
        same.run(False, saved("=3+4"))
