"""Paths are checked, and a file is replaced whole."""

import errno
import os
import stat
import subprocess
import sys

import pytest

import linkfield as lf
from linkfield.runs import storage


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("folder.nc", "is a directory"),
        ("pipe.nc", "not a regular file"),
        ("out.txt", "end the name in .nc or .csv"),
        ("out", "unknown extension"),
        ("nowhere/out.nc", "no directory"),
        ("x" * 300 + ".nc", "cannot write there"),
        (3, "give the name of a file"),
    ],
)
def test_unwritable_paths_are_refused(path, message):
    os.mkdir("folder.nc")
    os.mkfifo("pipe.nc")
    with pytest.raises(ValueError, match=message):
        storage.check_writable(path)
    assert sorted(os.listdir()) == ["folder.nc", "pipe.nc"]


def test_atomic_replaces_a_file_whole_or_not_at_all(tmp_path):
    def write(text, then):
        with storage.atomic("link.txt") as temporary:
            temporary.write_text(text)
            assert (temporary.suffix, real.read_text()) == (".txt", "old")
            then()

    (real := tmp_path / "real.txt").write_text("old")
    real.chmod(0o640)
    os.symlink(real, "link.txt")
    with pytest.raises(ZeroDivisionError):
        write("half", lambda: 1 / 0)
    write("new", lambda: None)
    assert (real.read_text(), stat.S_IMODE(real.stat().st_mode)) == ("new", 0o640)
    assert sorted(os.listdir()) == ["link.txt", "real.txt"]


def test_the_folder_is_synced_after_the_rename(monkeypatch, tmp_path):
    def note(descriptor):
        synced.append((os.path.samestat(os.fstat(descriptor), tmp_path.stat()), os.path.exists("out.txt")))

    synced = []
    monkeypatch.setattr(os, "fsync", note)
    with storage.atomic("out.txt") as temporary:
        temporary.touch()
    assert synced == [(False, False), (True, True)]


@pytest.mark.parametrize(
    "name", ["a" * 252 + ".nc", "𝔣" * 63 + ".nc", "[a]*.nc"], ids=["long", "wide", "glob"]
)
def test_any_name_that_the_disk_takes_will_do(name, names):
    lf.simulate(lf.Model(), n=5, t_end=0.1, save_every=0.05, output=name, resume=True)
    assert len(lf.load(name).snapshots) == 3
    assert names() == [name]


def test_no_file_depends_on_the_locale():
    code = (
        "import warnings; warnings.filterwarnings('error', category=EncodingWarning, module='linkfield')\n"
        "import linkfield as lf; from linkfield import machine; machine.usable_cores()\n"
        "for path in ('a.nc', 'a.csv'):\n"
        "    lf.Onset(model=lf.Model(), note='\\u03be').save(path); assert lf.load(path).note == '\\u03be'"
    )
    flags = ["-X", "warn_default_encoding", "-X", "utf8=0"]
    subprocess.run([sys.executable, *flags, "-c", code], env=os.environ | {"LC_ALL": "C"}, check=True)


def test_a_folder_of_snapshots_that_is_in_the_way_is_named(tmp_path):
    with pytest.raises(PermissionError, match=r"in .*o\.nc\.parts"), storage.writing(tmp_path / "o.nc"):
        raise PermissionError(errno.EACCES, "Permission denied", str(storage.parts(tmp_path / "o.nc") / "a"))
