import gc
import math
import tracemalloc

import numpy as np
import pytest

import linkfield as lf
from linkfield.errors import StepLimitError
from linkfield.runs.results import HISTORY_LENGTH

heavy = pytest.mark.heavy
SQUARES = "1/36 + 0.01*cos(pi*x/L) + 0.005*cos(pi*y/L)"


def assert_promises(run):
    history = run.history
    assert abs(history.mass - 1).max() < 1e-13
    assert history.min.min() >= 0
    assert np.diff(history.energy).max() < 1e-14 * (abs(history.energy).max() + run.model.D)


def gibbs_residual(run):
    """ξ*, recomputed from the model alone."""
    f, model, n = run.density, run.model, len(run.x)
    k = np.fft.fftfreq(n, 1 / n)
    V = model.V_hat(k) if model.dim == 1 else model.V_hat(k[:, None], k)
    xi = model.D * np.log(f) + np.fft.ifftn(model.volume * V * np.fft.fftn(f)).real
    return abs(xi - xi.mean()).max()


@heavy
def test_the_benchmark_problems_meet_their_converged_values():
    run = lf.evolve(lf.Model(), cells=256)
    assert abs(run.Q - 0.2925747) < 1e-6
    assert run.t == pytest.approx(2630, rel=0.002)
    assert (run.stopped_by, run.stable) == ("steady_tol", True)
    run = lf.evolve(lf.Model(dim=2, R=2.7, ell=0.81, D=0.6156), 64, SQUARES, t_end=100)
    assert abs(run.Q - 0.0240209) < 1e-5
    assert (run.t, run.stopped_by, run.stable) == (100, "t_end", None)


@pytest.mark.parametrize("scheme", ["implicit", "upwind"])
def test_the_stop_is_located_in_time(scheme):
    # Without links, one small mode decays at the rate of the discrete Laplacian, and ξ* = D amplitude.
    model, cells = lf.Model(L=1, kappa=0, D=0.3), 13
    run = lf.evolve(model, cells, "1 + 1e-4*cos(pi*x)", steady_tol=1e-8, scheme=scheme)
    rate = 0.3 * (cells * math.sin(math.pi / cells)) ** 2
    assert run.t == pytest.approx(math.log(0.3 * 1e-4 / 1e-8) / rate, rel=2e-3)  # implicit: 3e3 rtol a step
    assert 0.999e-8 <= gibbs_residual(run) < 1e-8


def test_the_first_of_two_stops_ends_the_run():
    model = lf.Model(D=0.5)
    assert lf.evolve(model, 16, t_end=1, steady_tol=1e-7).stopped_by == "t_end"
    assert lf.evolve(model, 16, t_end=1e6, steady_tol=1e-4).stopped_by == "steady_tol"
    assert lf.evolve(model, 16, t_end=0).stats["steps"] == lf.evolve(model, 16, "1").stats["steps"] == 0


@heavy
@pytest.mark.parametrize(
    ("model", "cells", "initial"),
    [
        (lf.Model(), 100, None),
        (lf.Model(D=0.036), 50, None),
        (lf.Model(ell=0.4725, D=0.003), 100, None),
        (lf.Model(dim=2, R=2.7, ell=0.81, D=0.6156), 24, SQUARES),
    ],
)
def test_upwind_and_implicit_agree(model, cells, initial):
    a, b = (
        lf.evolve(model, cells, initial, scheme=name, kernel="corners") for name in ("upwind", "implicit")
    )
    # Both end within 1e-7 in ξ of one discrete steady state. Their paths differ by O(dx²).
    assert abs(a.density - b.density).max() < 1e-5 * b.density.max()
    assert a.t == pytest.approx(b.t, rel=0.02)
    assert_promises(a)
    assert_promises(b)


@heavy
@pytest.mark.parametrize(
    ("model", "cells", "initial"),
    [
        (lf.Model(ell=0.4725, D=0.0003), 200, None),
        (lf.Model(ell=0.3, D=0.0034), 200, None),
        (lf.Model(D=0.001), 401, "abs(x - 1) < 0.7"),
        (lf.Model(L=1, R=1, ell=0.1, D=0.02), 97, "exp(-400*x**2)"),
        (lf.Model(dim=2, R=3, ell=0.6, D=0.1), 63, "(x - 1)**2 + y**2 < 1"),
        (lf.Model(dim=2, D=0.5), 31, "max(abs(x), abs(2*y)) < 1"),
    ],
)
def test_empty_regions_and_tiny_densities_reach_a_steady_state(model, cells, initial):
    run = lf.evolve(model, cells, initial)
    assert gibbs_residual(run) < 1.001e-7
    assert_promises(run)


@pytest.mark.filterwarnings("ignore::linkfield.ResolutionWarning")
@pytest.mark.parametrize(("dim", "cells"), [(1, 2), (1, 3), (1, 7), (2, 2), (2, 3), (2, 5)])
def test_any_cell_count_diffuses_one_full_cell_as_the_discrete_heat_equation(dim, cells):
    model, f = lf.Model(dim=dim, L=cells / 2, R=1, kappa=0, D=1), np.zeros((cells,) * dim)
    f.flat[0] = 1
    line = np.fft.ifft(np.exp(-0.3 * 4 * np.sin(np.pi * np.arange(cells) / cells) ** 2)).real
    run = lf.evolve(model, initial=f, t_end=0.3)
    # Some hundred steps, each within rtol = 1e-6.
    np.testing.assert_allclose(run.density, line if dim == 1 else np.outer(line, line), rtol=0, atol=2e-5)


@heavy
@pytest.mark.parametrize("variable", ["x", "y"])
def test_data_along_one_axis_give_what_the_full_grid_gives(variable):
    arguments = lf.Model(dim=2, R=2.5, ell=0.5, D=0.4), 32, f"1 + 0.3*sin(pi*{variable}/L)", 20
    line, full = (
        lf.evolve(*arguments, rtol=1e-9),
        lf.evolve(*arguments, rtol=1e-9, callback=lambda t, f: None),
    )
    np.testing.assert_allclose(line.density, full.density, rtol=1e-6, atol=0)
    assert (line.Q, line.energy) == pytest.approx((full.Q, full.energy), abs=1e-8)


def test_functions_formulas_and_arrays_give_the_same_start():
    model = lf.Model(dim=2, L=2)
    x = -2 + (np.arange(16) + 0.5) / 4
    shape = np.add.outer(np.cos(np.pi * x / 2), 2 + 0 * x)
    for initial in (
        "2 + cos(pi*x/L)",
        lambda x, y: 2 + np.cos(np.pi * x / 2),
        lambda x, y: 2 + math.cos(math.pi * x / 2),
        shape / 32,
        (shape / 32).tolist(),
    ):
        run = lf.evolve(model, 16, initial, t_end=0)
        np.testing.assert_allclose(run.density, shape / 32, rtol=1e-14, atol=0)
        assert run.Q == pytest.approx(1 / 32, rel=1e-14)
    np.testing.assert_array_equal(run.x, x)


def test_an_array_from_a_text_file_keeps_its_own_mass():
    f = np.full(16, 0.16667)
    assert lf.evolve(lf.Model(D=1), initial=f, t_end=1).history.mass[-1] == pytest.approx(1.00002, rel=1e-14)


def test_the_default_start_is_positive_in_a_large_box():
    assert lf.evolve(lf.Model(dim=2, L=50), 16, t_end=0).density.min() > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cells": 0}, "cells = 0"),
        ({"cells": 10.5}, "cells = 10.5"),
        ({"cells": 10**12}, "GiB of memory"),
        ({"t_end": -1}, "t_end = -1"),
        ({"t_end": math.nan}, "t_end = nan"),
        ({"steady_tol": 0}, "steady_tol = 0"),
        ({"rtol": 1}, "rtol = 1"),
        ({"dt": 0}, "dt = 0"),
        ({"scheme": "euler"}, "choose from implicit, upwind"),
        ({"kernel": "cells"}, "choose from exact, corners"),
        ({"initial": "cos(x)"}, "initial is negative"),
        ({"initial": "0"}, "no mass"),
        ({"initial": "sqrt(x)"}, "NaN or infinite"),
        ({"initial": lambda x, y: 1}, r"function of \(x\)"),
        ({"initial": np.ones(100)}, "mass 6, not 1"),
        ({"initial": np.full(100, np.nan)}, "NaN"),
        ({"initial": np.full(100, 1j)}, "real numbers"),
        ({"initial": np.full(50, 1 / 6), "cells": 100}, r"shape \(50,\)"),
        ({"initial": "x > 0", "scheme": "upwind"}, "empty cells"),
        ({"source": "x"}, "needs an end time"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, message):
    with pytest.raises(ValueError, match=message):
        lf.evolve(lf.Model(), **options)


@pytest.mark.parametrize("scheme", ["implicit", "upwind"])
def test_a_run_that_cannot_reach_its_stop_says_so(scheme):
    with pytest.raises(StepLimitError, match=r"steady_tol = 1e-07 was not reached .*max_steps = 20\b"):
        lf.evolve(lf.Model(), 16, scheme=scheme, max_steps=20)


@heavy
def test_a_tolerance_below_round_off_ends_with_a_message():
    with pytest.raises(lf.ConvergenceError, match="Round-off hides"):
        lf.evolve(lf.Model(), 64, steady_tol=1e-30)


@pytest.mark.parametrize(("cells", "t_end"), [(8, 5), pytest.param(40, 2000, marks=heavy)])
def test_a_coarse_grid_earns_a_warning(cells, t_end):
    with pytest.warns(lf.ResolutionWarning, match=f"cells = {cells} is too coarse"):
        lf.evolve(lf.Model(D=0.0034), cells, "exp(-x**2)", t_end)


@heavy
def test_memory_does_not_grow_with_the_steps():
    def peak(t_end):
        gc.collect()  # empties the free lists, which tracemalloc cannot see into
        tracemalloc.start()
        run = lf.evolve(lf.Model(D=0.1), 16, t_end=t_end, dt=0.01)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert len(run.history.t) <= HISTORY_LENGTH + 1
        assert (run.history.t[0], run.history.t[-1]) == (0, t_end)
        return size

    lf.evolve(lf.Model(D=0.1), 16, t_end=0.1, dt=0.01)  # compile first
    assert peak(60) - peak(30) < 8 * 3000  # less than one number for each further step


@heavy
@pytest.mark.filterwarnings("ignore::linkfield.ResolutionWarning")
def test_round_off_does_not_choose_the_order():
    # Nearly empty cells force steps so short that every error estimate is round-off.
    model = lf.Model(L=1, R=1, ell=0, D=0.12, kappa=1)
    f = np.array([
        1.63e-32, 2.52e-32, 1.07e-49, 0.757, 9.66e-14, 1.72e-17, 1.59e-26, 0.945, 0.0116,
        4.7e-39, 2.44e-11, 2.35e-45, 3.82e-12, 1.22e-13, 2.82, 5.28e-16, 2.82, 2.43e-10,
        2.82, 2.71e-11, 2.82, 5.73e-25, 2.24e-15, 2.6e-21, 1.53e-27, 1.08e-30,
    ])  # fmt: skip
    starts = [np.roll(f / (2 * f.mean()), by) for by in range(8)]
    ends = [
        np.roll(lf.evolve(model, initial=start, t_end=0.2).density, -by) for by, start in enumerate(starts)
    ]
    assert np.ptp(ends, axis=0).max() < 1e-10


def test_a_source_moves_a_density_that_was_steady():
    model, options = lf.Model(kappa=0, D=1e-6), {"source": "t*cos(pi*x/L)/10", "steady_tol": 1e-7}
    with pytest.warns(UserWarning, match="steady_tol is not used"):
        run = lf.evolve(model, 16, "1", t_end=1, **options)
    assert (run.stopped_by, run.Q) == ("t_end", pytest.approx(1 / 20, rel=1e-3))
    with pytest.raises(ValueError, match="needs an end time"):
        lf.evolve(model, 16, "1", **options)
