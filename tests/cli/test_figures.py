import json
from pathlib import Path

import numpy as np
import pytest

from linkfield.plotting import style


def line(axes, label):
    return next(line for line in axes.lines if line.get_label() == label).get_xydata()


@pytest.mark.heavy
def test_quick_mode_makes_every_data_figure_of_the_paper(cli, tmp_path, monkeypatch):
    drawn, save = {}, style.save

    def keep(sheet, path):
        drawn[int(path.name[6:8])] = sheet
        save(sheet, path, dpi=40)

    monkeypatch.setattr(style, "save", keep)
    status, out, err = cli("figures", tmp_path / "new/folder", "--quick", "--workers", 1, "--json")
    assert (status, err) == (0, "")
    assert sorted(drawn) == list(range(2, 13))
    assert [Path(path) for path in json.loads(out)["paths"]] == sorted((tmp_path / "new/folder").iterdir())
    for sheet in drawn.values():
        assert all(axes.get_xlabel() and axes.get_ylabel() and axes.has_data() for axes in sheet.axes)
    for axes in *drawn[3].axes, *drawn[5].axes:  # to a unit of the last printed digit
        np.testing.assert_allclose(line(axes, "recomputed"), line(axes, "as printed"), rtol=0, atol=1e-4)
    assert all("quick mode" in drawn[n].get_suptitle().lower() for n in (6, 7, 9, 10, 11, 12))
    whole, zoom = drawn[8].axes
    alpha, value = line(whole, "case 1: R/L = 1").T
    assert alpha[value < 0][[0, -1]] == pytest.approx([0.11, 0.58])  # the hundredths within (0.1016, 0.5818)
    assert [np.interp(0.3, *one.get_data()) < 0 for one in zoom.lines[:5]] == [True] * 2 + [False] * 3


def test_one_figure_in_another_format(cli, tmp_path):
    assert cli("figures", tmp_path, "--only", 2, "--format", "svg")[0] == 0
    assert [path.name for path in tmp_path.iterdir()] == ["figure02_phase_diagram.svg"]


@pytest.mark.parametrize("words", ["--only 1", "--only 2,x", "--format gif", "--effort 0", "--workers 0"])
def test_bad_options_are_refused_before_anything_is_made(cli, tmp_path, words):
    status, _, err = cli("figures", tmp_path / "out", *words.split())
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert words.split()[0][2:] in err


def test_a_file_is_refused_as_the_folder(cli, tmp_path):
    (path := tmp_path / "file").write_text("kept")
    status, _, err = cli("figures", path)
    assert (status, path.read_text()) == (2, "kept")
    assert "cannot make that directory" in err
