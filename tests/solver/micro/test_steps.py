"""The steps of particles beyond the paper's models. `verify` holds their bias on random models."""

import math
import re
import warnings

import numpy as np
import pytest
from scipy import integrate, special

import linkfield as lf

pytestmark = pytest.mark.filterwarnings("error")

FREE = lf.Model(nu_f=0, boundary="walls", R=math.inf)
LOG_GAS = lf.Model(boundary="walls", R=math.inf, potential="-log(r)", external="x**2/2", D=0.1)


def assert_mean(values, expected):
    """Within four standard errors and the promised 2% of the spread."""
    assert abs(values.mean() - expected) < values.std() * (0.02 + 4 / math.sqrt(values.size))


def named_step(caught):
    return float(re.search(r"Give dt = (\S+) or less", str(caught[0].message))[1])


@pytest.mark.heavy
@pytest.mark.parametrize("dt", [None, 2.0])
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_sediment_has_its_height_at_any_step(dt, sign):
    x = lf.simulate(FREE.replace(D=0.01, external=f"{sign}*x"), 40_000, t_end=10, dt=dt).positions
    assert_mean(3 + sign * x, 0.01)


@pytest.mark.heavy
@pytest.mark.parametrize("external", ["abs(x)", np.abs])
def test_a_kink_in_a_wide_box_has_its_layer(external):
    """The layer is a 300,000th of the box, far less than the usual spacing of a function's differences."""
    x = lf.simulate(
        FREE.replace(D=1e-5, external=external), initial=np.zeros((5000, 1)), t_end=2e-4
    ).positions
    assert_mean(abs(x), 1e-5)


@pytest.mark.heavy
@pytest.mark.parametrize("dim", [1, 2])
def test_long_steps_do_not_leap_a_thin_barrier(dim):
    model = FREE.replace(dim=dim, L=1, D=1, external="30*exp(-(x/0.01)**2)")
    run = lf.simulate(model, initial=np.full((300, dim), 0.1), t_end=0.01)
    assert run.positions[:, 0].min() > 0
    with pytest.warns(lf.ResolutionWarning, match="too long"):
        lf.simulate(model, initial=np.full((2, dim), 0.1), t_end=0.01, dt=0.01)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("changes", "initial", "t_end", "second_moment", "most_steps"),
    [
        ({"L": 1e-2, "D": 1e-14}, "exp(-x**2/1e-8)", 1e8, 0.5e-8 + 2e-6, 200),
        ({"L": 1e-2, "R": 1e-3, "D": 1e-14, "boundary": "periodic"}, "1 + x", 1e12, 1e-4 / 3, 200),
        ({"D": 1, "external": "x**12"}, "abs(x) < 1", 1, math.gamma(3 / 12) / math.gamma(1 / 12), 4000),
        ({"D": 1, "external": "x**12"}, "1", 1, math.gamma(3 / 12) / math.gamma(1 / 12), 5000),
        ({"D": 0.01, "external": "x**2/2 - 9*exp(-1e8*(x - 2.5)**2)"}, "exp(-50*x**2)", 5, 0.01, 200),
    ],
)
def test_places_without_particles_cost_no_steps(changes, initial, t_end, second_moment, most_steps):
    run = lf.simulate(FREE.replace(**changes), 4000, t_end=t_end, initial=initial)
    assert_mean(run.positions**2, second_moment)
    assert run.stats["steps"] < most_steps
    assert run.stats["dt"] == t_end / run.stats["steps"]


@pytest.mark.parametrize(
    "model",
    [
        FREE.replace(D=0, external="x**2/2"),
        lf.Model(D=0, R=3, ell=0, kappa=1),
        lf.Model(D=0, boundary="walls", R=math.inf, potential="r**2/2"),
    ],
)
@pytest.mark.heavy
def test_a_cloud_without_noise_contracts_at_its_true_rate(model):
    x = np.linspace(-1, 1, 200)[:, None]
    run = lf.simulate(model, initial=x, t_end=10)
    rate = 200 / 199 if model.interacts else 1
    assert run.positions.var() == pytest.approx(x.var() * math.exp(-20 * rate), rel=0.02, abs=0)


@pytest.mark.heavy
def test_a_narrow_cloud_that_slides_far_keeps_its_place():
    run = lf.simulate(FREE.replace(D=1e-6, external="x**2/2"), initial=np.full((4000, 1), 2.0), t_end=3)
    assert_mean(run.positions, 2 / math.e**3)


@pytest.mark.heavy
@pytest.mark.parametrize("epsilon", [0, 1])
def test_two_particles_have_the_law_of_their_kink(epsilon):
    """Their distance is exponential, with the mean D."""
    model = lf.Model(boundary="walls", R=math.inf, potential="r", D=0.02)
    if epsilon:
        pairs = np.arange(8000).reshape(-1, 2)
        model = model.replace(nu_f=0, nu_d=1e-9)
        x = lf.simulate(model, epsilon=1, initial=np.zeros((8000, 1)), links=pairs, t_end=0.3).positions
    else:
        x = np.array(
            [lf.simulate(model, initial=[[0], [0]], t_end=0.15, seed=s).positions for s in range(40)]
        )
    assert_mean(abs(np.diff(x.reshape(-1, 2))), 0.02)


@pytest.mark.heavy
def test_a_thin_barrier_of_the_potential_is_in_its_table():
    model = lf.Model(R=3, potential="exp(-((r - 1.0003)/1e-6)**2)")
    pull = lf.forces(model, [[0.0], [1.0003 - 1e-6]])[0, 0]
    assert pull == pytest.approx(2e6 / math.e, rel=1e-6)


@pytest.mark.heavy
@pytest.mark.parametrize("options", [{}, {"forces": "mesh"}])
def test_a_close_pair_is_not_thrown_far(options):
    """The exact flow takes them 2 √(dt/(n - 1)) apart."""
    x = np.append(np.linspace(-2, -1, 99), [1, 1 + 1e-4])[:, None]
    with warnings.catch_warnings(action="ignore"):
        run = lf.simulate(LOG_GAS.replace(D=0), initial=x, dt=0.01, t_end=0.01, **options)
    assert 1e-4 < run.positions[-1, 0] - run.positions[-2, 0] < 0.02


@pytest.mark.heavy
def test_a_collapse_is_refused():
    model = LOG_GAS.replace(dim=2, potential="log(r)", D=0.05, external=None)
    with pytest.raises(lf.ConvergenceError, match=r'collapse.*Give dt.*forces="mesh"'):
        lf.simulate(model, 30, t_end=5, initial="exp(-4*(x**2 + y**2))")


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("changes", "sound", "unsound", "second_moment"),
    [
        ({"D": 1, "external": "x**2/2"}, 0.1, 0.5, 1),
        ({"D": 0.1, "external": "abs(x)"}, 0.003, 0.05, 0.02),
        ({"D": 1, "external": "x**12"}, 1e-3, 0.02, math.gamma(3 / 12) / math.gamma(1 / 12)),
        ({"D": 0.1, "nu_f": 1, "ell": 0, "kappa": 4}, 0.02, 0.2, 0.025),
    ],
)
def test_a_given_step_warns_only_if_it_is_unsound(changes, sound, unsound, second_moment):
    model = FREE.replace(L=6, **changes)
    initial = f"exp(-x**2/{2 * second_moment})*(x**2 < {4 * second_moment})"
    options = {"n": 10_000, "t_end": 4 * second_moment / model.D, "initial": initial}
    lf.simulate(model, dt=sound, **options)
    with pytest.warns(lf.ResolutionWarning, match=f"dt = {unsound} is too long") as caught:
        lf.simulate(model, dt=unsound, **options)
    assert caught[0].filename == __file__
    assert_mean(lf.simulate(model, dt=named_step(caught), **options).positions ** 2, second_moment)


def test_an_ensemble_passes_the_warning_on():
    with pytest.warns(lf.ResolutionWarning, match="dt = 0.5 is too long"):
        lf.ensemble(FREE.replace(D=1, L=9, external="x**2/2"), runs=2, times=10, dt=0.5, initial="exp(-x**2)")


@pytest.mark.heavy
def test_particles_without_noise_come_to_a_kink_and_say_that_they_chatter():
    with pytest.warns(lf.ResolutionWarning, match="chatter.*Give dt"):
        run = lf.simulate(FREE.replace(D=0, external="abs(x)"), 50, t_end=4)
    assert abs(run.positions).max() < 1e-3


@pytest.mark.heavy
def test_a_wall_that_repels_without_bound_costs_few_steps():
    model = FREE.replace(L=1, D=1, external="-2*log(x + 1)")
    run = lf.simulate(model, 4000, t_end=2, initial="(x + 1)**2")
    assert_mean(run.positions, integrate.quad(lambda x: x * (x + 1) ** 2 * 3 / 8, -1, 1)[0])
    assert run.stats["steps"] < 50_000


@pytest.mark.heavy
@pytest.mark.parametrize("power", [-36, 36])
@pytest.mark.parametrize(
    ("fields", "options"),
    [
        ({}, {}),
        ({}, {"epsilon": 0.5}),
        ({"boundary": "walls", "external": "L**2*kappa*abs(x/L)/9"}, {}),
        ({"boundary": "walls", "external": "L**2*kappa*(x/L)**4"}, {"epsilon": 0.5}),
        ({"dim": 2, "potential": "-kappa*L**2*log(r/L)/50"}, {}),
    ],
)
def test_other_units_give_the_same_run(power, fields, options):
    def run(length, time):
        lengths = {"L": 3 * length, "R": 0.75 * length, "ell": 0.3 * length}
        rates = {"D": 0.03 * length**2 / time, "kappa": 2 / time, "nu_f": 1 / time, "nu_d": 1 / time}
        model = lf.Model(**lengths, **rates, **fields)
        return lf.simulate(model, 30, t_end=0.2 * time, initial="2 + sin(3*x/L)", **options)

    usual, other = run(1.0, 1.0), run(2.0**power, 2.0**-power)
    np.testing.assert_allclose(other.positions / 2.0**power, usual.positions, atol=1e-6)
    assert other.stats["steps"] == usual.stats["steps"]


@pytest.mark.heavy
@pytest.mark.parametrize("t_end", [1e-3, 1, 100])
def test_the_history_is_evenly_spaced(t_end):
    t = lf.simulate(FREE.replace(external="x**4"), 20, t_end=t_end).history.t
    assert t[-1] == t_end
    assert (100 if t_end > 1 else 1) < len(t) <= 1001
    np.testing.assert_allclose(np.diff(t[:-1]), t[1], rtol=1e-9)


@pytest.mark.heavy
@pytest.mark.parametrize("shape", ["line", "ring", "two clouds"])
def test_a_cloud_that_is_thin_in_one_way_keeps_its_place(shape):
    """In this well every coordinate shrinks by e^-t, and gains the variance D(1 - e^-2t)."""
    s, D = np.linspace(-np.pi, np.pi, 4000), 1e-7
    x = {"line": [2 + 0 * s, s / 2], "ring": [2 * np.cos(s), 2 * np.sin(s)], "two clouds": [2 * np.sign(s)]}[
        shape
    ]
    model = FREE.replace(dim=len(x), D=D, external="(x**2 + y**2)/2" if len(x) == 2 else "x**2/2")
    squares = lf.simulate(model, initial=np.transpose(x), t_end=3).positions ** 2
    assert_mean(
        squares.sum(axis=1) if shape == "ring" else squares[:, 0], 4 / math.e**6 + (1 + (shape == "ring")) * D
    )


@pytest.mark.heavy
def test_a_barrier_that_few_particles_touch_is_no_faint_ripple():
    """Its cusp needs steps of about (0.3 D/J)²/2D = 3e-6, for the jump J in its slope."""
    model = FREE.replace(L=1, D=1, external="3.85*max(0, 1 - abs(x)/0.0632)")
    assert lf.simulate(model, t_end=0.012, initial="exp(-(x - 0.5)**2/0.0366)").stats["dt"] > 1e-6


def test_a_cloud_too_narrow_for_the_steps_warns():
    with pytest.warns(lf.ResolutionWarning, match="so narrow"):
        lf.simulate(FREE.replace(D=1e-16, external="x**2/2"), initial=np.full((200, 1), 2.0), t_end=0.3)


@pytest.mark.heavy
@pytest.mark.parametrize("height", [0.07, 0.14])
def test_a_faint_ripple_has_its_mean(height):
    model = lf.Model(L=1, R=1, D=1, nu_f=0, external=f"{height}*cos(100*pi*x)")
    x = lf.simulate(model, 400_000, t_end=2e-4, initial="1").positions
    assert_mean(model.W(x), -height * special.i1(height) / special.i0(height))
    with pytest.warns(lf.ResolutionWarning, match="too long"):
        lf.simulate(model, t_end=2e-4, initial="1", dt=2e-5)


@pytest.mark.heavy
@pytest.mark.parametrize("how", ["snapshots", "extend"])
def test_stops_on_the_way_add_no_bias(how, tmp_path):
    options = {"model": FREE.replace(D=1e-3, external="x**2/2"), "initial": np.full((20_000, 1), 2.0)}
    if how == "snapshots":
        run = lf.simulate(**options, t_end=1.5, output=tmp_path / "run.nc", save_every=0.025)
    else:
        run = lf.simulate(**options, t_end=0.05)
        for k in range(2, 31):
            run = lf.extend(run, 0.05 * k)
    assert_mean(run.positions, 2 * math.exp(-1.5))


@pytest.mark.heavy
@pytest.mark.parametrize("linked", [False, True])
def test_the_papers_rule_warns_of_a_narrow_cloud(linked):
    """Every particle relaxes like Ornstein and Uhlenbeck's, or else the distance within each linked pair."""
    n, D, t = 40_000, 0.0045, 0.3
    options = {"initial": np.tile([[0.3], [-0.3]], (n // 2, 1)), "t_end": t}
    model, exact = lf.Model(ell=0, D=D), 0.09 * math.exp(-4 * t) - D / 2 * math.expm1(-4 * t)
    if linked:
        options |= {"epsilon": 1e5, "links": np.arange(n).reshape(-1, 2)}
        exact = 0.09 * math.exp(-8 * t) - D / 8 * math.expm1(-8 * t) + D * t
    with pytest.warns(lf.ResolutionWarning, match="so narrow a cloud") as caught:
        lf.simulate(model, **options)
    assert_mean(lf.simulate(model, dt=named_step(caught), **options).positions ** 2, exact)


@pytest.mark.heavy
@pytest.mark.parametrize("seed", [2, 6, 10])
def test_a_collision_of_two_particles_is_no_collapse(seed):
    model = LOG_GAS.replace(L=10, D=1, potential="0.5*log(r)")
    assert lf.simulate(model, initial=[[-1], [-0.3], [0.4], [1]], t_end=1, seed=seed).stats["steps"] < 1e5
