from functools import partial

import pytest

import linkfield as lf


@pytest.mark.parametrize("cells", [100, 400])
def test_stiff_links_cost_at_most_twice_as_much(race, cells):
    solve = partial(lf.evolve_kinetic, lf.Model(), cells=cells, t_end=300.0)
    name = f"kinetic, {cells} cells, epsilon 0.001 against 0.1"
    run = race(name, partial(solve, 0.001), partial(solve, 0.1), at_least=0.5, rounds=3)
    assert run.Q == pytest.approx(lf.evolve(lf.Model(), cells, t_end=300.0).Q, rel=1e-4)  # ε² and rtol


@pytest.mark.parametrize("cells", [100, 400])
def test_the_pair_closure_costs_at_most_twice_the_papers(race, cells):
    solve = partial(lf.evolve_kinetic, lf.Model(D=0.05), 0.5, cells, "exp(2*cos(pi*x/L))", 6.0)
    name = f"kinetic, {cells} cells, the pair closure against the paper's"
    run = race(name, partial(solve, closure="pair"), solve, at_least=0.3, goal=0.5, rounds=3)
    assert run.Q == pytest.approx(0.1973, abs=0.002)  # the particles, and what the closure leaves


@pytest.mark.parametrize(
    ("solve", "seconds"),
    [
        (partial(lf.onset, lf.Model(ell=0.4725), 1 / 8), 1),
        (partial(lf.onset, lf.Model(dim=2), 0.1), 5),
        (partial(lf.branch, lf.Model(), epsilon=1 / 8), 60),
    ],
    ids=["onset in 1D", "onset in 2D", "branch"],
)
def test_the_transition_at_finite_epsilon_takes_seconds(request, benchmark, solve, seconds):
    lf.onset(lf.Model(), 0.1)  # the imports
    benchmark.name = f"{request.node.callspec.id} at finite epsilon"
    benchmark.pedantic(solve, rounds=2)
    assert benchmark.disabled or benchmark.stats["min"] < seconds
