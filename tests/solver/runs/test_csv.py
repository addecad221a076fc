"""A CSV file serves pandas, NumPy and spreadsheets, and loads after they have had it."""

import csv
import io
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray

import linkfield as lf


@pytest.mark.parametrize(
    ("name", "header", "columns"),
    [
        ("evolution", "x,density", lambda r: [r.x, r.density]),
        ("evolution 2D", "x,y,density", lambda r: [r.x.repeat(8), np.tile(r.x, 8), r.density.ravel()]),
        ("steady state", "x,density", lambda r: [r.x, r.density]),
        ("kinetic", "x,density", lambda r: [r.x, r.density]),
        ("links", "x,y", lambda r: r.positions.T),
        ("branch", "D,Q,amplitude,energy,stable", lambda r: [r.D, r.Q, r.amplitude, r.energy, r.stable]),
    ],
)
def test_pandas_and_numpy_read_the_table(name, header, columns, example):
    example(name).save("table.csv")
    expected = np.transpose(columns(example(name)))
    table = pd.read_csv("table.csv", comment="#")
    assert ",".join(table.columns) == header
    assert np.allclose(table, expected, rtol=1e-11, atol=0)  # older pandas drops the last digits
    assert np.array_equal(np.loadtxt("table.csv", delimiter=",", skiprows=1), expected)
    assert np.genfromtxt("table.csv", delimiter=",", names=True).dtype.names == tuple(table.columns)


def spreadsheet(text, delimiter):
    """As a spreadsheet saves it: padded to a rectangle, and quoted where there is a need."""
    rows, out = list(csv.reader(text.splitlines())), io.StringIO()
    width = max(map(len, rows))
    csv.writer(out, delimiter=delimiter).writerows(row + [""] * (width - len(row)) for row in rows)
    return out.getvalue()


@pytest.mark.parametrize("name", ["evolution 2D", "onset"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\n\n").encode("utf-16"),
        lambda text: spreadsheet(text, ",").encode(),
        lambda text: spreadsheet(text, ";").encode(),
        lambda text: spreadsheet(text, "\t").encode(),
    ],
)
def test_a_csv_file_that_was_saved_again(name, change, tmp_path, example, assert_same):
    example(name).save(path := tmp_path / "table.csv")
    path.write_bytes(change(path.read_text()))
    assert_same(lf.load(path), example(name))


def resave(path, change=lambda row: row, delimiter=",", encoding="utf-8"):
    """Do to every cell what a spreadsheet does, and `change` each row of the rectangle."""

    def cell(text):
        if re.fullmatch(r" ?-?\d+\.?\d*(e.\d+)?", text):
            return f"{float(text):.15G}".replace(".", "." if delimiter == "," else ",")
        return "#NAME?" if text.startswith(("=", "+", "-", "@")) else text.removeprefix("'")

    with open(path, encoding="utf-8", newline="") as file:
        rows = [list(map(cell, row)) for row in csv.reader(file)]
    width = max(map(len, rows))
    with open(path, "w", encoding=encoding, errors="replace", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(change(r + [""] * (width - len(r))) for r in rows)


TEXTS = ["-r", "=1+1", "@a", "+r", "#", "r # a, b; c", "r\n+1", "1/2", "1", "'r", ' "r" ', "max(r,-r)", "r−ξ"]


def sweep_of(texts):
    points = np.array(texts)
    values = {"potential": points, "Q": np.arange(len(texts)) / 4, "reason": points[::-1]}
    values |= {"status": np.full(len(texts), "done"), "warning": np.full(len(texts), "")}
    return lf.Sweep(
        model=lf.Model(), settings={"solver": "evolve", "vary": {"potential": texts}}, values=values
    )


@pytest.mark.parametrize("texts", [TEXTS, *([text, "r"] for text in TEXTS)], ids=["all", *TEXTS])
def test_text_stays_text_and_comes_back_the_same(texts):
    study = sweep_of(texts)
    study.save("study.csv")
    assert lf.load("study.csv").to_xarray().identical(study.to_xarray())
    assert pd.read_csv("study.csv", comment="#").Q.tolist() == study.Q.tolist()
    resave("study.csv", delimiter=";", encoding="cp1252")
    assert b"#NAME?" not in Path("study.csv").read_bytes()
    assert lf.load("study.csv").to_xarray().identical(study.to_xarray())


def added(row):
    return [row[0], "" if row[0].startswith("#") else "ü", *row[1:], "0"]


@pytest.mark.parametrize("delimiter", [",", ";"])
@pytest.mark.parametrize(
    "change", [list, reversed, added, lambda row: ["", *row]], ids=["same", "reordered", "added", "indented"]
)
def test_after_a_spreadsheet_the_values_are_the_same_to_its_15_digits(result, change, delimiter):
    result.save("table.csv")
    resave("table.csv", change, delimiter, "cp1252")
    loaded = lf.load("table.csv")
    assert (loaded.model, loaded.settings, loaded.stats) == (result.model, result.settings, result.stats)
    xarray.testing.assert_allclose(loaded.to_xarray(), result.to_xarray(), rtol=1e-14, atol=0)


@pytest.mark.parametrize("name", ["sweep", "evolution", "simulation"])
def test_a_released_file_after_a_spreadsheet(name):
    stored = Path(__file__).parents[2] / "data" / "format-1" / f"{name}.csv"
    shutil.copy(stored, "table.csv")
    resave("table.csv", added, ";")
    xarray.testing.assert_allclose(
        lf.load("table.csv").to_xarray(), lf.load(stored).to_xarray(), rtol=1e-14, atol=0
    )


def upside_down(path):
    header, *rest = Path(path).read_text("utf-8").splitlines(keepends=True)
    rows = [line for line in rest if not line.startswith("#")]
    Path(path).write_text("".join([header, *reversed(rows), *rest[len(rows) :]]), "utf-8")


@pytest.mark.parametrize("name", ["evolution 2D", "branch", "links", ["-r", "r"], ["a", "b"]], ids=str)
def test_sorted_rows_are_refused(name, example):
    (example(name) if isinstance(name, str) else sweep_of(name)).save("table.csv")
    upside_down("table.csv")
    with pytest.raises(ValueError, match=r"sorted|no longer in the order"):
        lf.load("table.csv")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-2.8125,", '"-2,8125",', "value 1 of x is '-2,8125'"),
        ("-2.8125,", "#DIV/0!,", "has 15 rows"),
        ("-2.8125,", "-2812.5,", "x is not the centres"),
        ("x,density", "x,f", "no column named density"),
        ("x,density", "x,density,density", "two columns named density"),
        ("# D = 0.03", "# D = 0,03", "'# D = 0,03' has been changed"),
    ],
)
def test_what_cannot_be_read_is_named(old, new, message, example):
    example("evolution").save(path := Path("table.csv"))
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(ValueError, match=message):
        lf.load(path)


def test_a_status_that_was_typed_again():
    sweep_of(["a", "b"]).save(path := Path("study.csv"))
    text = path.read_text("utf-8")
    path.write_text(text.replace('"done"', " Done "), "utf-8")
    assert lf.load(path).summary()["done"] == 2
    path.write_text(text.replace('"done"', "ok"), "utf-8")
    with pytest.raises(ValueError, match="status has the value 'ok'"):
        lf.load(path)
