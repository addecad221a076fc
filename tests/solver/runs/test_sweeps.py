import itertools
import multiprocessing
import signal
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray

import linkfield as lf

MODEL = lf.Model(D=0.02, ell=0.25)
seeds = partial(lf.sweep, "simulate", MODEL, {"D": [0.01, 0.05], "seed": range(3)}, n=30, t_end=0.5)


def test_each_point_is_the_solvers_own_result():
    study = seeds(workers=1)
    for (i, j), Q in np.ndenumerate(study.Q):
        assert lf.simulate(MODEL.replace(D=study.D[i]), n=30, t_end=0.5, seed=study.seed[j]).Q == Q
    assert study.Q.shape == (2, 3)
    assert study.to_xarray().Q.sel(D=0.05, seed=1) == study.Q[1, 1]
    assert repr(study) == "Sweep(solver=simulate, points=6, done=6, failed=0, pending=0)"


@pytest.mark.heavy
def test_every_engine_gives_the_same_file(tmp_path, same_files):
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(1, spawn) as processes:
        engines = [{"workers": 1}, {"workers": 2}, {"executor": threads}, {"executor": processes}]
        for k, engine in enumerate(engines):
            seeds(output=tmp_path / f"{k}.nc", **engine)
    assert same_files(*tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_failures_and_warnings_are_recorded_at_their_points(suffix, tmp_path):
    vary = {"R": [4.0, 0.75], "max_steps": [2, 10_000], "cells": [10, 48]}
    path, filters = tmp_path / f"study{suffix}", list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        study = lf.sweep(lf.evolve, MODEL, vary, t_end=5.0, initial="exp(-x*x)", executor=pool, output=path)
    assert warnings.filters == filters
    assert study.status.ravel().tolist() == ["failed"] * 6 + ["done"] * 2
    assert np.array_equal(np.isnan(study.Q), study.status == "failed")
    assert study.reason[0, 1, 1].startswith("ValueError: R = 4.0 exceeds L")
    assert study.reason[1, 0, 1].startswith("ConvergenceError: ")
    assert (study.warning != "").ravel().tolist() == [False] * 6 + [True, False]
    assert study.stopped_by[1, 1, 1] == "t_end"
    assert lf.load(path).to_xarray().identical(study.to_xarray())
    if suffix == ".csv":
        table = pd.read_csv(path, comment="#")
        assert list(table.columns[:4]) == ["R", "max_steps", "cells", "Q"]
        assert table.iloc[7, :4].tolist() == pytest.approx([0.75, 10_000, 48, study.Q[1, 1, 1]], rel=1e-11)
    else:
        with xarray.open_dataset(path) as data:
            assert data.status.sel(R=0.75, max_steps=10_000, cells=48) == "done"


@pytest.mark.parametrize("name", ["study.nc", "study.csv"])
def test_ctrl_c_keeps_the_points_that_have_ended(name, tmp_path, same_files):
    def ctrl_c(fraction):
        if fraction > 0.3:
            raise KeyboardInterrupt

    path, whole = tmp_path / name, tmp_path / f"whole-{name}"
    with pytest.raises(KeyboardInterrupt, match="--resume"):
        seeds(workers=1, output=path, progress=ctrl_c)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    stopped = lf.load(path)
    assert stopped.partial
    assert stopped.status.ravel().tolist() == ["done"] * 2 + ["pending"] * 4
    with pytest.raises(ValueError, match="n = 30 there, not 31"):
        seeds(workers=1, output=path, resume=True, n=31)
    fractions = []
    seeds(workers=1, output=path, resume=True, progress=fractions.append)
    assert fractions == [3 / 6, 4 / 6, 5 / 6, 1]
    seeds(workers=1, output=whole)
    assert same_files(path, whole)
    assert not seeds(workers=1, output=path, resume=True, progress=pytest.fail).partial


def test_resuming_tries_again_what_the_engine_lost(tmp_path):
    with ThreadPoolExecutor(1) as closed:
        pass
    lost = seeds(executor=closed, output=tmp_path / "study.nc")
    assert set(lost.status.flat) == {"failed"}
    again = seeds(workers=1, output=tmp_path / "study.nc", resume=True)
    assert again.to_xarray().identical(seeds(workers=1).to_xarray())


def test_resuming_does_not_try_again_any_kind_of_no_convergence(tmp_path):
    vary = {"scheme": ["implicit", "spectral"]}  # the step limit, and a grid that is too coarse
    options = {"cells": 16, "initial": "1 + abs(x)", "t_end": 9, "max_steps": 2, "workers": 1}
    first = lf.sweep("evolve", MODEL, vary, output="study.nc", **options)
    assert [reason.partition(":")[0] for reason in first.reason] == ["ConvergenceError"] * 2
    lf.sweep("evolve", MODEL, vary, output="study.nc", resume=True, progress=pytest.fail, **options)


def test_resuming_notices_another_function_or_order(tmp_path):
    def run(vary, initial):
        control = {"workers": 1, "output": tmp_path / "study.nc", "resume": True}
        return lf.sweep("evolve", MODEL, vary, cells=16, t_end=0.1, initial=initial, **control)

    run({"D": [0.1], "ell": [0.2]}, lambda x: 2 + np.sin(x))
    run({"D": [0.1], "ell": [0.2]}, lambda y: 2 + np.sin(y))
    with pytest.raises(ValueError, match="initial = "):
        run({"D": [0.1], "ell": [0.2]}, lambda x: 3 + np.sin(x))
    with pytest.raises(ValueError, match="vary = "):
        run({"ell": [0.2], "D": [0.1]}, lambda x: 2 + np.sin(x))


@pytest.mark.parametrize(
    ("solver", "vary", "options", "message"),
    [
        ("onset", {"D": [1]}, {}, "solver = 'onset'"),
        ("evolve", {}, {}, "vary = {}"),
        ("evolve", {"seed": [1]}, {}, "'seed': choose from dim, L"),
        ("evolve", {"D": [1]}, {"save_every": 1}, "'save_every'"),
        ("evolve", {"D": []}, {}, "give numbers or strings"),
        ("evolve", {"D": [1, 1.0]}, {}, "each once"),
        ("evolve", {"D": [1, "2"]}, {}, "give numbers or strings"),
        ("evolve", {"potential": [np.cos]}, {}, "give numbers or strings"),
        ("evolve", {"cells": [8]}, {"cells": 8}, "both fixed and varied"),
        ("evolve", {"D": range(2000), "ell": range(2000)}, {}, "4000000 points"),
        ("evolve", {"R": range(4, 70_004), "ell": range(70_000)}, {}, "4900000000 points"),
        ("evolve", {"D": range(10**30)}, {}, "over 1e18 points"),
        ("evolve", {"D": itertools.count()}, {}, "over 1000000 values"),
        ("evolve", {"R": [4, 5]}, {}, "R = 4.0 exceeds L"),
        ("evolve", {"D": [1, 2]}, {"scheme": "euler"}, "^scheme = 'euler'"),
        ("evolve", {"D": [1, 2]}, {"workers": 0}, "workers = 0"),
    ],
)
def test_bad_input_is_refused(solver, vary, options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        lf.sweep(solver, MODEL, vary, **{"workers": 1, **options}, output=tmp_path / "study.nc")
    assert list(tmp_path.iterdir()) == []


def test_arrays_without_axes_are_numbers():
    vary = {"D": xarray.DataArray([0.01, 0.05]), "seed": [np.array(seed) for seed in range(3)]}
    study = lf.sweep(
        "simulate", MODEL, vary, n=np.array(30), t_end=xarray.DataArray(0.5), workers=np.array(1)
    )
    assert study.to_xarray().identical(seeds(workers=1).to_xarray())


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
@pytest.mark.parametrize(
    ("solver", "vary"),
    [
        (lf.evolve, {"boundary": ["periodic", "walls"], "m": [1, 2], "mass": [1, 2]}),
        (lf.evolve, {"external": ["-cos(pi*x/L)/99", "0"]}),
        (lf.evolve_kinetic, {"closure": ["mean", "pair"], "epsilon": [0.5, 1]}),
    ],
    ids=["model", "external", "kinetic"],
)
@pytest.mark.filterwarnings("ignore::linkfield.errors.ResolutionWarning")
def test_what_format_1_lacks_can_be_varied(solver, vary, suffix):
    lf.sweep(solver, MODEL, vary, cells=16, t_end=0.5, workers=1, output=f"study{suffix}")
    study = lf.load(f"study{suffix}")
    assert study.to_xarray().linkfield_format == 2
    assert len(set(study.Q.flat)) == study.Q.size  # every value has its effect
    for values, Q in zip(itertools.product(*vary.values()), study.Q.flat, strict=True):
        point = dict(zip(vary, values, strict=True))
        model = MODEL.replace(**{name: point.pop(name) for name in vars(MODEL).keys() & point})
        assert solver(model, cells=16, t_end=0.5, **point).Q == Q
