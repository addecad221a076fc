"""JSON in each of its usual shapes, and tables as pandas writes them."""

import json
import sys

import numpy as np
import pandas
import pytest

from linkfield.verification.reading.grids import Axis

from .writing import SERIES, TIMES, F, N, X, same

FRAME = pandas.DataFrame({"x": X, "exact": 2 * F, "w": F})
ORIENTATIONS = ["columns", "index", "records", "split", "table"]
DOCUMENTS = {
    "a byte-order mark": json.dumps({"x": X.tolist(), "f": F.tolist()}).encode("utf-8-sig"),
    "UTF-16": json.dumps({"x": X.tolist(), "ρ": F.tolist(), "w": [1] * N}, ensure_ascii=False).encode(
        "utf-16"
    ),
    "pairs": json.dumps(np.c_[X, F].tolist(), indent=1),
    "pairs under a name": json.dumps({"name": "run", "result": np.c_[X, F].tolist()}),
    "rows under a header": json.dumps([list(FRAME), *FRAME.to_numpy().tolist()]),
    "values by their x": json.dumps(dict(zip(map(str, X), F, strict=True))),
    "lines": FRAME.to_json(orient="records", lines=True),
    "values alone": FRAME[["x", "w"]].to_json(orient="values"),
    "without names": pandas.DataFrame(np.c_[X, F]).to_json(),
    "a series": pandas.Series(F, X, name="w").to_json(orient="split"),
    **{orient: FRAME.to_json(orient=orient) for orient in ORIENTATIONS},
    **{
        f"{orient}, indexed by x": FRAME.set_index("x").to_json(orient=orient)
        for orient in ORIENTATIONS
        if orient != "records"
    },
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_each_shape_gives_the_density(read, name):
    solution = read(DOCUMENTS[name])
    assert solution.axes == (Axis(N),)
    assert not any("no coordinates" in note for note in solution.notes)
    same(solution.f, F[None])


@pytest.mark.parametrize(
    "content",
    [
        json.dumps([{"t": t, "x": X.tolist(), "f": f.tolist()} for t, f in zip(TIMES, SERIES, strict=True)]),
        pandas.DataFrame(SERIES.T, X, TIMES).to_json(),
        pandas.DataFrame(SERIES, TIMES, X).to_json(),
        pandas.DataFrame(SERIES.T, X, TIMES).to_json(orient="split"),
        pandas.DataFrame(SERIES, TIMES, X).to_json(orient="split"),
    ],
    ids=["records", "a column for each", "a row for each", "split columns", "split rows"],
)
def test_several_times(read, content):
    solution = read(content)
    same(solution.times, TIMES)
    same(solution.f, SERIES)


@pytest.mark.parametrize("lost", [slice(None), slice(3, None), slice(20, None), slice(0, 1)])
def test_nan_is_reported_though_pandas_leaves_it_out(read, lost):
    frame = FRAME.copy()
    frame.iloc[lost, 2] = np.nan
    for content in (frame.to_json(), frame.to_csv(), frame.to_csv(sep="\t", index=False)):
        with pytest.raises(ValueError, match="'w' is not finite"):
            read(content)


def workbook(**sheets):
    def write(path):
        with path.open("wb") as file, pandas.ExcelWriter(file, engine="openpyxl") as writer:
            for name, frame in sheets.items():
                frame.to_excel(writer, sheet_name=name, startrow=2, startcol=1)

    return write


def test_a_workbook_gives_its_one_table(read):
    settings = pandas.DataFrame({"D": [0.03], "cells": [N]})
    same(read(workbook(settings=settings, run=FRAME, exact=2 * FRAME)).f, F[None])
    with pytest.raises(ValueError, match="'first', 'second'"):
        read(workbook(first=FRAME, second=FRAME))


def test_a_workbook_without_openpyxl_gives_the_install_command(read, tmp_path, monkeypatch):
    workbook(run=FRAME)(tmp_path / "book")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match=r"\.xlsx.*pip install openpyxl"):
        read((tmp_path / "book").read_bytes())
