from functools import partial

import pytest

import linkfield as lf


@pytest.mark.parametrize("cells", [100, 400])
def test_stiff_links_cost_at_most_twice_as_much(race, cells):
    solve = partial(lf.evolve_kinetic, lf.Model(), cells=cells, t_end=300.0)
    name = f"kinetic, {cells} cells, epsilon 0.001 against 0.1"
    run = race(name, partial(solve, 0.001), partial(solve, 0.1), at_least=0.5, rounds=3)
    assert run.Q == pytest.approx(lf.evolve(lf.Model(), cells, t_end=300.0).Q, rel=1e-4)  # ε² and rtol
