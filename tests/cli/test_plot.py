import json
from pathlib import Path

import pytest

import linkfield as lf


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lf.onset(lf.Model()).save("onset.csv")


def test_without_an_output_the_picture_goes_beside_the_file(cli):
    assert cli("plot", "onset.csv") == (0, "onset.png\n", "")
    assert Path("onset.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "start"), [("out.PDF", b"%PDF"), ("out.svg", b"<?xml")])
def test_the_extension_chooses_the_format(cli, name, start):
    assert json.loads(cli("plot", "onset.csv", "-o", name, "--json")[1]) == {"path": name}
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("absent.nc", "absent.nc"),
        ("absent.nc -o nowhere/out.png", "no directory"),
        ("other.csv", "not a linkfield result"),
        ("onset.csv -o out.gif", "--save-every"),
        ("onset.csv --time 1", "needs snapshots"),
        ("misnamed.png", "replace the result itself"),
    ],
)
def test_bad_input_gives_one_message_and_changes_no_file(cli, words, message):
    Path("other.csv").write_text("x,f\n0,1\n", encoding="utf-8")
    Path("misnamed.png").write_bytes(Path("onset.csv").read_bytes())
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, out, err = cli("plot", *words.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
