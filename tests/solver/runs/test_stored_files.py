"""Files that earlier releases wrote must open whole, and their checkpoints must resume.

A stored file is never changed. `python tests/solver/runs/test_stored_files.py` writes those that are missing.
"""

import json
import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray

import linkfield as lf
from linkfield.micro.noise import diffuse
from linkfield.micro.options import Options
from linkfield.micro.run import ParticleRun
from linkfield.runs import loading

DATA = Path(__file__).parents[2] / "data"
LINE, PLANE = lf.Model(D=0.03, ell=0.25), lf.Model(dim=2, D=0.005, ell=0.2)
TIMES = {"t_end": 0.5, "save_every": 0.25}
SWEEP = {"R": [0.75, 4.0], "scheme": ["implicit", "upwind"]}

RESUMABLE_1 = {
    **{
        scheme: partial(lf.evolve, LINE, cells=16, scheme=scheme, **TIMES)
        for scheme in ("implicit", "upwind", "spectral")
    },
    "particles": partial(lf.simulate, LINE, n=12, dt=0.05, **TIMES),
    "links": partial(lf.simulate, PLANE.replace(R=2.0), n=12, dt=0.01, epsilon=0.4, **TIMES),
    "kinetic": partial(lf.evolve_kinetic, LINE, cells=12, **TIMES),
    "sweep": partial(lf.sweep, "evolve", LINE, SWEEP, cells=16, t_end=0.5, workers=1),
}
RESULTS_1 = {
    "evolution": partial(lf.evolve, PLANE, cells=6, t_end=0.01),
    "onset": lambda: lf.onset(PLANE.replace(potential=lambda r: (r - 0.2) ** 2)),
    "steady": partial(lf.steady_state, lf.Model()),
    "branch": partial(lf.branch, lf.Model(), D_min=0.033),
    "simulation": partial(RESUMABLE_1["links"], save_every=None),
    "kinetic": partial(RESUMABLE_1["kinetic"], t_end=0.01, save_every=None),
    "sweep": RESUMABLE_1["sweep"],
}

WELL = LINE.replace(boundary="walls", external="x^2/20", mass=2.0)
WHOLE = lf.Model(boundary="walls", R=np.inf, potential=lambda r: r * r / 2, external=np.cos, D=0.5)
WIDER_SWEEP = {"m": [1.0, 2.0], "R": [0.75, np.inf]}

RESUMABLE_2 = {
    "implicit": partial(lf.evolve, WELL.replace(m=2.0), cells=16, **TIMES),
    "functions": partial(lf.evolve, WHOLE, cells=16, **TIMES),
    "particles": partial(lf.simulate, WELL, n=12, dt=0.05, **TIMES),
    "pair": partial(lf.evolve_kinetic, LINE, epsilon=0.5, cells=12, closure="pair", **TIMES),
    "sweep": partial(lf.sweep, "evolve", WELL, WIDER_SWEEP, cells=16, t_end=0.5, workers=1),
}
RESULTS_2 = {
    "evolution": partial(RESUMABLE_2["functions"], save_every=None),
    "accuracy": partial(lf.evolve, LINE, t_end=0.1, accuracy=1e-6),
    "onset": partial(lf.onset, lf.Model(), epsilon=0.1),
    "steady": partial(lf.steady_state, WELL.replace(D=0.5)),
    "branch": partial(lf.branch, lf.Model(), D_min=0.032, epsilon=0.1),
    "kinetic": partial(RESUMABLE_2["pair"], t_end=0.01, save_every=None),
    "sweep": RESUMABLE_2["sweep"],
}

STEP = lf.Model(L=1, nu_f=0, D=1, boundary="walls", external="x > 0")
RESULTS_3 = {
    "line": partial(lf.evolve, STEP, initial="1", t_end=30, accuracy=1e-6),
    "plane": partial(lf.evolve, STEP.replace(dim=2), initial="1", t_end=30, accuracy=1e-3),
}

RESUMABLE = {
    **{f"format-1/checkpoint-{name}": run for name, run in RESUMABLE_1.items()},
    **{f"format-2/checkpoint-{name}": run for name, run in RESUMABLE_2.items()},
}
RESULTS = {
    **{f"format-1/{name}": make for name, make in RESULTS_1.items()},
    **{f"format-2/{name}": make for name, make in RESULTS_2.items()},
    **{f"format-3/{name}": make for name, make in RESULTS_3.items()},
}

pytestmark = pytest.mark.filterwarnings("ignore::linkfield.errors.ResolutionWarning")


def assert_holds(result, path):
    """Every attribute and variable that xarray finds in the file has reached the result."""
    ours = result.to_xarray()
    with xarray.open_dataset(path) as stored:
        for name, variable in stored.variables.items():
            assert ours[name].variable.equals(variable), name
        for name in ("dim", "L", "R", "ell", "D", "kappa", "nu_f", "nu_d"):
            assert getattr(result.model, name) == stored.attrs[name]
        for name, absent in {"boundary": "periodic", "m": 1, "mass": 1}.items():
            assert getattr(result.model, name) == stored.attrs.get(name, absent)
        assert (type(result).__name__, result.partial) == (stored.result_type, stored.partial)
        assert (ours.linkfield_format, ours.run_id) == (stored.linkfield_format, stored.run_id)
        assert (result.settings, result.stats) == (json.loads(stored.settings), json.loads(stored.stats))


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
@pytest.mark.parametrize("name", RESULTS)
def test_a_stored_result_opens_whole(name, suffix):
    result = lf.load(DATA / f"{name}{suffix}")
    assert_holds(result, DATA / f"{name}.nc")
    assert name.startswith(f"format-{result.to_xarray().linkfield_format}")


@pytest.mark.parametrize(("name", "y"), [("line", ()), ("plane", (0.4,))])
def test_stored_elements_still_hold_their_jump(name, y):
    run = lf.load(DATA / f"format-3/{name}.nc")
    exact = np.exp([0, -1]) / (1 + 1 / np.e) / 2 ** len(y)
    np.testing.assert_allclose(run.at([-1e-9, 1e-9], *y), exact, rtol=0, atol=run.error * exact[0])


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: stored.isel(gauss_node=slice(1, None)),
        lambda stored: stored.isel(edge=slice(None, None, -1)),
        lambda stored: stored.isel(edge=slice(1, None)),
        lambda stored: stored.drop_vars("edges"),
        lambda stored: stored.drop_vars("edges_y"),
        lambda stored: stored.drop_vars("node_values"),
    ],
)
def test_damaged_elements_are_refused(damage, tmp_path):
    with xarray.open_dataset(DATA / "format-3/plane.nc") as stored:
        damage(stored).to_netcdf(tmp_path / "cut.nc", engine="h5netcdf")
    with pytest.raises(ValueError, match="node_values and edges"):
        lf.load(tmp_path / "cut.nc")


@pytest.mark.parametrize("name", RESUMABLE)
def test_a_stored_checkpoint_opens_whole_and_resumes(name, tmp_path):
    path = shutil.copy(DATA / f"{name}.nc", tmp_path)
    stopped = lf.load(path)
    assert stopped.partial
    assert_holds(stopped, path)
    fractions = []
    resumed = RESUMABLE[name](output=path, resume=True, progress=fractions.append)
    assert fractions[0] > 0.49
    assert not resumed.partial
    assert name.startswith(f"format-{resumed.to_xarray().linkfield_format}")
    if name != "format-2/checkpoint-particles":  # whose first half has Euler's bias; see the next test
        # A later release may take other steps, each within the default rtol = 1e-6.
        np.testing.assert_allclose(resumed.Q, RESUMABLE[name](output=tmp_path / "whole.nc").Q, rtol=1e-4)


def test_the_papers_particles_still_take_the_stored_path():
    stored, run = lf.load(DATA / "format-1/simulation.nc"), RESULTS_1["simulation"]()
    np.testing.assert_allclose(run.positions, stored.positions, rtol=0, atol=1e-13)  # processors round apart
    np.testing.assert_array_equal(run.links, stored.links)
    assert (run.settings, run.stats) == (stored.settings, stored.stats)


def test_a_checkpoint_of_euler_steps_goes_on_from_its_positions_and_its_noise(tmp_path):
    """The step after it is Euler's too, since a second-order step needs the force of an earlier one."""
    path = shutil.copy(DATA / "format-2/checkpoint-particles.nc", tmp_path)
    stopped, state = loading.read(path)
    run = ParticleRun(WELL, Options(n=12, dt=0.05, t_end=0.5))
    run.restore(state)
    run.advance(stopped.t + 0.05)
    noise = np.zeros(12)
    with np.errstate(over="ignore"):
        diffuse(noise, np.sqrt(2 * WELL.D * 0.05), np.inf, False, np.array(state["words"]))
    moved = stopped.positions + 0.05 * lf.forces(WELL, stopped.positions)
    np.testing.assert_allclose(np.sort(run.positions() - moved, axis=None), np.sort(noise), atol=1e-9)


@pytest.mark.parametrize("options", [{}, {"epsilon": 0.5}])
def test_a_checkpoint_with_the_earlier_default_of_delta_resumes(options, tmp_path):
    """It was 0.1 in a box of any size."""
    run = partial(lf.simulate, lf.Model(L=30, R=7.5), 12, output=tmp_path / "run.nc", **TIMES, **options)
    with pytest.raises(KeyboardInterrupt):
        run(delta=0.1, progress=stop_halfway)
    stopped = lf.load(tmp_path / "run.nc")
    with pytest.raises(ValueError, match=r"delta = 0\.1 there, not 0\.2"):
        run(delta=0.2, resume=True)
    resumed = run(resume=True)
    assert (resumed.t, resumed.to_xarray().run_id) == (0.5, stopped.to_xarray().run_id)
    np.testing.assert_array_equal(resumed.snapshots[1]["positions"], stopped.snapshots[1]["positions"])


def stop_halfway(fraction):
    if fraction >= 0.5:
        raise KeyboardInterrupt


if __name__ == "__main__":
    for name, make in RESULTS.items():
        if not (DATA / f"{name}.nc").exists():
            result = make()
            for suffix in (".nc", ".csv"):
                result.save(DATA / f"{name}{suffix}")
    for name, run in RESUMABLE.items():
        if not (path := DATA / f"{name}.nc").exists():
            with suppress(KeyboardInterrupt):
                run(output=path, progress=stop_halfway)
