import numpy as np
import pytest

import linkfield as lf
from linkfield.verification.kinetic.transition import RING

pytestmark = pytest.mark.heavy


@pytest.fixture(scope="module")
def ring():
    return lf.branch(RING, 0.24, step=0.3, epsilon=0.6)


def test_short_lived_links_have_the_macro_fold():
    model = lf.Model(L=2.0, R=0.6, ell=0.2, nu_f=3.0)
    D_min = 1.05 * lf.onset(model).D_c
    macro, kinetic = (lf.branch(model, D_min, step=0.5, epsilon=epsilon) for epsilon in (0, 1e-3))
    np.testing.assert_allclose(kinetic.folds, macro.folds, rtol=1e-5)  # the shift is about 5 ε²
    assert (kinetic.D[-1], kinetic.Q[-1]) == (D_min, pytest.approx(macro.Q[-1], rel=1e-5))
    assert kinetic.stable.tolist() == (np.arange(len(kinetic.D)) > kinetic.D.argmax()).tolist()


def test_two_clusters_turn_unstable_where_they_would_merge():
    """For these two harmonics, the mode cos(πx/L) grows once D < 0.3 (1 + L amplitude)."""
    model = lf.Model(R=3.0, potential="-cos(2*pi*r/L) - 0.6*cos(pi*r/L)")
    found = lf.branch(model, 0.35, step=0.25, epsilon=1e-2)
    assert (found.mode, found.Q.max()) == (2, 0)
    assert found.stable.tolist() == (found.D > 0.3 * (1 + 3 * found.amplitude)).tolist()
    assert found.stable[0]
    assert not found.stable[-1]


def test_a_state_of_the_branch_rests_in_time(ring):
    def drift(cells):
        state = ring.state(0.25, cells)
        start = {"initial": state.density, "links": state.link_density}
        run = lf.evolve_kinetic(RING.replace(D=0.25), 0.6, t_end=1, closure="pair", rtol=1e-4, **start)
        assert run.history.Q[0] == pytest.approx(state.Q, rel=1e-10)
        return np.array([run.Q - state.Q, abs(run.link_density - state.link_density).mean()])

    np.testing.assert_allclose(np.log2(drift(48) / drift(96)), 2, atol=0.1)  # only the grid's error moves it
    with pytest.raises(ValueError, match=r"the branch has states from D = 0\.24 to"):
        ring.state(0.1)


@pytest.mark.parametrize("name", ["branch.nc", "branch.csv"])
def test_a_stored_branch_is_whole(ring, tmp_path, name):
    ring.save(tmp_path / name)
    stored = lf.load(tmp_path / name)
    assert isinstance(stored, lf.Branch)
    assert (stored.epsilon, stored.closure, stored.energy, stored.D_equal_energy) == (0.6, "pair", None, None)
    assert np.array_equal(stored.log_density_modes, ring.log_density_modes)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (lf.Model(dim=2), {}, "1D only"),
        (lf.Model(), {"pattern": "stripes"}, "is for dim = 2"),
        (lf.Model(), {"step": 2}, "step = 2"),
        (lf.Model(), {"closure": "triple"}, "closure = 'triple'"),
        (lf.Model(kappa=0), {}, "no branch at epsilon = 0.1"),
        (lf.Model(ell=0.4725), {"D_min": 0.0035}, "runs down from D_c"),
    ],
)
def test_bad_input(model, options, message):
    with pytest.raises(ValueError, match=message):
        lf.branch(model, epsilon=0.1, **options)
