from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import linkfield as lf

PLANE = lf.Model(dim=2, L=2)


def test_a_cluster_across_the_boundary_is_recentred():
    offsets = np.array([[-0.3, 0.1], [0.3, -0.1], [0, 0]])
    x = (offsets + np.array([1.9, -0.5]) + 2) % 4 - 2
    np.testing.assert_allclose(lf.centre_of_mass(PLANE, x), [1.9, -0.5], atol=1e-14)
    np.testing.assert_allclose(lf.recentre(PLANE, x), offsets, atol=1e-14)


def test_a_histogram_has_mass_1_and_x_on_axis_0():
    x = [[-2, 1], [-1, 0], [np.nextafter(2, 0), -1], [2, 0.5]]
    np.testing.assert_array_equal(lf.histogram(PLANE, x, 2), [[0, 3 / 16], [1 / 16, 0]])
    with pytest.raises(ValueError, match=r"shape \(n, 2\)"):
        lf.histogram(PLANE, [0.0, 1.0])


def test_an_ensemble_is_the_mean_of_its_runs(tmp_path):
    model, options = lf.Model(), {"n": 30, "epsilon": 0.5, "dt": 0.02}
    found = lf.ensemble(model, 3, [0, 0.1], bins=5, seed=7, **options)
    runs = [lf.simulate(model, t_end=0.1, seed=seed, **options) for seed in (7, 8, 9)]
    Q, densities = (
        [run.Q for run in runs],
        [lf.histogram(model, lf.recentre(model, run.positions), 5) for run in runs],
    )
    np.testing.assert_allclose([found.Q[1], found.Q_error[1]], [np.mean(Q), np.std(Q) / 2**0.5])
    np.testing.assert_allclose(found.density[1], np.mean(densities, axis=0))
    np.testing.assert_allclose(found.density_error[1], np.std(densities, axis=0) / 2**0.5, atol=1e-15)
    with ThreadPoolExecutor(2) as pool:
        lf.ensemble(model, 3, [0, 0.1], bins=5, seed=7, executor=pool, **options).save(tmp_path / "mean.nc")
    np.testing.assert_array_equal(lf.load(tmp_path / "mean.nc").density, found.density)


@pytest.mark.parametrize("options", [{"runs": 1}, {"times": [2, 1]}, {"times": []}, {"t_end": 1}, {"n": 0}])
def test_bad_input(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} = "):
        lf.ensemble(lf.Model(), **options)
