"""Branches on the periodic box."""

import numpy as np
import pytest

import linkfield as lf

M1 = lf.Model()


def test_a_branch_does_not_depend_on_its_step():
    fine, coarse = (lf.branch(M1, D_min=0.038, step=step) for step in (0.04, 0.5))
    assert coarse.folds == pytest.approx(fine.folds, rel=1e-10)
    assert coarse.D_equal_energy == pytest.approx(fine.D_equal_energy, rel=1e-10)
    assert coarse.D[-1] == fine.D[-1] == 0.038
    assert fine.folds[0] == fine.D.max()


@pytest.mark.parametrize(("ell", "folds"), [(0.453, 1), (0.453028446835, 0), (0.4531, 0)])
def test_branches_around_the_tricritical_point(ell, folds):
    found = lf.branch(lf.Model(ell=ell), D_min=0.007, step=0.2)
    assert len(found.folds) == folds
    assert (found.D_equal_energy is not None) == bool(folds)


def test_a_branch_of_a_higher_mode(tmp_path):
    seen = []
    found = lf.branch(lf.Model(potential="r < R"), D_min=0.04, step=0.2, progress=seen.append)
    state = lf.steady_state(found.model.replace(D=0.04))
    assert found.Q.max() < 1e-14
    assert found.amplitude[-1] == pytest.approx(
        2 * np.mean(state.density * np.cos(2 * np.pi * state.x)), rel=1e-10
    )
    assert seen[-1] == 1
    found.save(tmp_path / "branch.csv")
    assert (lf.load(tmp_path / "branch.csv").D == found.D).all()


def test_resonant_modes_have_no_branch_of_their_own():
    with pytest.raises(lf.ConvergenceError, match="resonant"):
        lf.branch(lf.Model(L=np.pi, R=np.pi, potential="-cos(r) - cos(2*r)"))
