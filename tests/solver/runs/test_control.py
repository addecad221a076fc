"""After Ctrl-C, resuming ends with the file that an unbroken run writes."""

import signal
import subprocess
import sys
import time
from functools import partial

import h5py
import numpy as np
import pytest
import xarray

import linkfield as lf
from linkfield.runs import arrays, interrupts, netcdf

pytestmark = pytest.mark.filterwarnings("ignore::linkfield.errors.ResolutionWarning")

LINE, PLANE = lf.Model(D=0.02, ell=0.25), lf.Model(dim=2, D=0.002, ell=0.2)
WELL = LINE.replace(boundary="walls", R=np.inf, external=lambda x: abs(x - 0.3) / 9, mass=2)
BUMP = "2 + cos(pi*x/L) * sin(pi*y/L + 1)"
RUNS = {
    "implicit": partial(lf.evolve, LINE, cells=24, t_end=2.0),
    "implicit 2D": partial(lf.evolve, PLANE, cells=8, t_end=2.0, initial=BUMP),
    "upwind": partial(lf.evolve, LINE, cells=24, t_end=2.0, scheme="upwind"),
    "spectral": partial(lf.evolve, LINE, cells=24, t_end=2.0, scheme="spectral"),
    "particles": partial(lf.simulate, LINE, n=40, t_end=2.0, seed=3),
    "mesh": partial(lf.simulate, PLANE, n=40, t_end=2.0, forces="mesh", cells=16),
    "links": partial(lf.simulate, PLANE, n=60, t_end=2.0, epsilon=0.7, seed=5),
    "walls": partial(lf.evolve, WELL.replace(m=2), cells=24, t_end=2.0),
    "particles in a well": partial(lf.simulate, WELL, n=40, t_end=2.0),
    "pair": partial(lf.evolve_kinetic, LINE, epsilon=0.5, cells=16, t_end=2.0, closure="pair"),
    "kinetic": lambda **control: lf.evolve_kinetic(LINE, epsilon=0.5, cells=16, t_end=2.0, **control),
}


@pytest.mark.parametrize("name", RUNS)
def test_ctrl_c_and_resume_give_the_same_file(name, same_files, ctrl_c, names):
    run = partial(RUNS[name], save_every=0.3)
    whole = run(output="whole.nc")
    for at in (2, 1):
        with pytest.raises(KeyboardInterrupt, match="--resume"):
            run(output="broken.nc", resume=True, progress=ctrl_c(at))
        assert names() == ["broken.nc", "whole.nc"]
    stopped = lf.load("broken.nc")
    assert stopped.partial
    assert "partial" in repr(stopped)
    assert 0 < stopped.t < 2
    with xarray.open_dataset("broken.nc") as data:
        assert data.attrs["partial"] == 1
        assert data.snapshot_t.size == len(stopped.snapshots)
    fractions = []
    resumed = run(output="broken.nc", resume=True, progress=fractions.append)
    assert fractions[0] > stopped.t / 2  # it did not start again
    assert resumed.to_xarray().identical(whole.to_xarray())
    assert same_files("broken.nc", "whole.nc")
    assert names() == ["broken.nc", "whole.nc"]


@pytest.mark.heavy
@pytest.mark.parametrize(
    "run",
    [
        partial(lf.evolve, LINE, cells=24),
        partial(lf.simulate, PLANE, n=3000, t_end=3.0, epsilon=0.1),
    ],
    ids=["to a steady state", "links"],
)
def test_a_csv_file_holds_a_checkpoint_too(run, tmp_path, ctrl_c):
    run().save("whole.csv")
    with pytest.raises(KeyboardInterrupt):
        run(output="broken.csv", progress=ctrl_c(1))
    assert lf.load("broken.csv").partial
    run(output="broken.csv", resume=True)
    assert (tmp_path / "broken.csv").read_text() == (tmp_path / "whole.csv").read_text()


def test_ctrl_c_within_a_step_waits_for_its_end(ctrl_c):
    whole = RUNS["implicit"](callback=lambda t, f: None)
    with pytest.raises(KeyboardInterrupt):
        RUNS["implicit"](output="run.nc", callback=ctrl_c(2), save_every=1.0)
    assert lf.load("run.nc").t > whole.history.t[2]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_step_that_does_not_end_is_cut_short(monkeypatch, names):
    def stuck(t, density):
        signal.raise_signal(signal.SIGINT)
        for _ in range(6000):
            time.sleep(0.01)
        pytest.fail("Ctrl-C was held back for a minute")

    monkeypatch.setattr(interrupts, "GRACE", 0.01)
    run = partial(RUNS["implicit"], save_every=0.5)
    with pytest.raises(KeyboardInterrupt):
        run(output="run.nc", callback=stuck)
    assert lf.load("run.nc").t == 0
    assert names() == ["run.nc"]
    assert run(output="run.nc", resume=True).to_xarray().identical(run(output="whole.nc").to_xarray())


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ({"resume": True}, "resume needs a file"),
        ({"save_every": 1.0}, "save_every needs a file"),
        ({"output": "run.nc", "save_every": 0}, "save_every = 0"),
        ({"output": "run.csv", "save_every": 1.0}, "write to .nc"),
        ({"output": "nowhere/run.nc"}, "no directory"),
    ],
)
def test_bad_control_is_refused_before_any_step(control, message, names):
    with pytest.raises(ValueError, match=message):
        RUNS["implicit"](callback=pytest.fail, **control)
    assert names() == []


@pytest.mark.heavy
def test_a_run_without_output_imports_no_file_library():
    code = (
        "import sys, linkfield as lf; lf.evolve(lf.Model(), t_end=0.1); "
        "print({'h5py', 'h5netcdf', 'xarray'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True, timeout=300) == "set()\n"


def test_a_resumed_run_does_not_start_again(ctrl_c):
    """Starting again would end with the same bits, so the checkpoint is marked in its random state."""
    run = partial(RUNS["particles"], save_every=0.5, output="run.nc")
    unmarked = run().positions
    with pytest.raises(KeyboardInterrupt):
        run(progress=ctrl_c(1))
    with h5py.File("run.nc", "r+") as file:
        file["checkpoint/words"][0] += 1
    assert not np.array_equal(run(resume=True).positions, unmarked)


@pytest.mark.parametrize("name", ["implicit", "spectral", "links", "kinetic"])
def test_ctrl_c_while_the_snapshots_are_copied_keeps_the_whole_run(name, monkeypatch, same_files):
    def write(path, attributes, *rest, write=netcdf.write_netcdf):
        if not attributes["partial"]:
            signal.raise_signal(signal.SIGINT)
        write(path, attributes, *rest)

    run = partial(RUNS[name], save_every=0.5)
    run(output="whole.nc")
    with monkeypatch.context() as patch:
        patch.setattr(arrays, "BLOCK", 8)
        patch.setattr(netcdf, "write_netcdf", write)
        with pytest.raises(KeyboardInterrupt, match="--resume"):
            run(output="broken.nc")
    assert lf.load("broken.nc").t == 2
    run(output="broken.nc", resume=True)
    assert same_files("broken.nc", "whole.nc")
