"""`accuracy` on problems that grids miss, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, optimize, special

import linkfield as lf
from linkfield.macro.accuracy import elements
from linkfield.model import grid


def free(**fields):
    return lf.Model(**{"L": 1, "nu_f": 0, "D": 1, "boundary": "walls"} | fields)


def assert_true(run, exact, *more):
    """`exact` is a function of x (and y). It is also tried at some `more` points along each axis."""
    model = run.model
    x = np.union1d(np.linspace(-model.L, model.L, 301 if model.dim == 1 else 41), more)
    points = np.meshgrid(*[x] * model.dim, indexing="ij")
    bound = run.error * exact(*points).max()
    assert abs(run.at(*points) - exact(*points)).max() <= bound
    assert abs(run.density - exact(*grid.mesh(model, len(run.x)))).max() <= bound


@pytest.mark.parametrize("boundary", ["walls", "periodic"])
@pytest.mark.parametrize(
    ("pulse", "amplitude"),
    [
        ("(12 < t < 18)", (np.exp(-0.2) - np.exp(-0.8)) / 0.1),
        (
            "max((t - 12)*(18 - t), 0)/9",
            integrate.quad(lambda t: (t - 12) * (18 - t) / 9 * np.exp(0.1 * t - 2), 12, 18)[0],
        ),
        ("1e4*exp(-((t - 11)/1e-4)^2)", np.sqrt(np.pi) * np.exp(-0.9 + 1e-10 / 4)),
    ],
    ids=["block", "parabola", "flash"],
)
def test_a_pulse_in_the_source(boundary, pulse, amplitude):
    model = free(D=0.1 / np.pi**2, boundary=boundary)
    run = lf.evolve(model, initial="1", source=f"cos(pi*x)*{pulse}/60", t_end=20, accuracy=1e-9)
    assert_true(run, lambda x: 0.5 + amplitude / 60 * np.cos(np.pi * x))


def test_a_nozzle_adds_its_mass():
    run = lf.evolve(free(D=0.1), initial="1", source="(abs(x) < 0.013)/0.026", t_end=3, accuracy=1e-9)
    k = np.pi * np.arange(1, 40)[:, None]

    def exact(x):  # the steady profile, less the modes that have not yet arrived
        steady = (
            x**2 / 4 - np.where(abs(x) < 0.013, x**2 / 0.052 + 0.013 / 4, abs(x) / 2) + 1 / 6 + 0.013**2 / 12
        ) / 0.1
        return (
            2
            + steady
            - (np.sinc(0.013 * k / np.pi) * np.cos(k * x) * np.exp(-0.3 * k**2) / (0.1 * k**2)).sum(0)
        )

    assert_true(run, exact, 0.013)
    assert run.cell_averages(1) == pytest.approx([2], rel=run.error)


def test_short_waves_that_averages_would_erase():
    run = lf.evolve(free(), initial="1 + cos(128*pi*x)/2", t_end=0.1 / (128 * np.pi) ** 2, accuracy=1e-7)
    assert_true(run, lambda x: 0.5 + np.exp(-0.1) / 4 * np.cos(128 * np.pi * x))


def test_a_faint_spike_that_has_had_no_time_to_spread():
    run = lf.evolve(free(), initial="1 + exp(-((x - 0.3)/1e-7)^2)", t_end=1e-14, accuracy=1e-6)
    mass = 2 + 1e-7 * np.sqrt(np.pi)
    assert_true(run, lambda x: (1 + np.exp(-((x - 0.3) ** 2) / 5e-14) / np.sqrt(5)) / mass, 0.3)


@pytest.mark.parametrize("sign", [">", ">="])
@pytest.mark.parametrize("place", [0.0, 0.37])
def test_the_density_jumps_with_W_and_takes_its_side(place, sign):
    model = free(external=f"3*(x {sign} {place})")
    run = lf.evolve(model, initial="1", t_end=50, accuracy=1e-10)
    assert_true(run, lambda x: np.exp(-model.W(x)) / (1 + place + (1 - place) * np.exp(-3)), place)


def test_a_thin_barrier_lets_mass_through_at_its_own_rate():
    """A block of W is a membrane that passes D exp(-W/D)/width times the difference across it."""
    width, height = 1e-7, np.log(1e7)
    run = lf.evolve(
        free(external=f"{height}*(abs(x) < {width / 2})"), initial="x > 0", t_end=2.0, accuracy=1e-6
    )
    k = optimize.brentq(lambda k: k * np.tan(k) - 2, 0.1, 1.5)
    slowest = 2 * np.sin(k) ** 2 / (k * (k + np.sin(2 * k) / 2)) * np.exp(-2 * k**2)
    assert run.cell_averages(2)[0] == pytest.approx((1 - slowest) / 2, abs=run.error + 2 * width)


def test_panels_follow_a_peak_that_drifts():
    run = lf.evolve(free(L=3, D=1e-4, external="-x"), initial="exp(-(x + 2)^2/0.002)", t_end=4, accuracy=1e-6)
    assert_true(run, lambda x: np.exp(-((x - 2) ** 2) / 0.0036) / np.sqrt(0.0036 * np.pi))
    assert len(run.edges) < 30  # where it has been, they are joined again


def test_a_pattern_just_below_its_threshold():
    D = 0.4975
    a = optimize.brentq(lambda a: special.i1(a / D) / special.i0(a / D) - a, 1e-4, 1)
    model = lf.Model(L=np.pi, boundary="walls", R=np.inf, potential="-cos(8*r)", D=D)
    run = lf.evolve(model, initial="1 + cos(8*x)/2", t_end=300, accuracy=1e-7)
    assert_true(run, lambda x: np.exp(a * np.cos(8 * x) / D) / (2 * np.pi * special.i0(a / D)))
    entropy = a**2 - D * np.log(2 * np.pi * special.i0(a / D))
    assert (run.energy, run.Q) == pytest.approx((entropy - a**2 / 2, 0), abs=run.error)


WELLS = lf.Model(boundary="walls", R=np.inf, potential="r^2/2", external="x^4/4 - x^2/2", D=0.3)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_tiny_seed_chooses_its_well(sign):
    run = lf.evolve(WELLS, initial=f"exp(-(x - {sign * 1e-11})^2)", t_end=3000, accuracy=1e-4)
    state = lf.steady_state(WELLS)
    assert_true(run, lambda x: state.at(sign * x))


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("model", "initial"),
    [
        (WELLS, "exp(-x^2)"),
        (lf.Model(L=np.pi, R=np.pi, potential="-cos(r)", external="-cos(2*x)/9", D=0.3), "1 + 1e-15*cos(x)"),
    ],
)
def test_round_off_never_chooses_a_well(model, initial):
    with pytest.raises(lf.AccuracyError, match="symmetry that is unstable") as refusal:
        lf.evolve(model, initial=initial, t_end=3000, accuracy=1e-4, effort=0.2)
    assert refusal.value.best.error > 0.1


def test_runs_that_agree_by_chance_are_not_trusted(monkeypatch):
    """Each run gets a seed of its own size, as its errors would give it, and all fall into the same well."""
    seeds, start = (10.0**-k for k in range(5, 99)), elements.ElementRun

    def seeded(inputs, *arguments):
        return start(type(inputs)(WELLS, f"exp(-(x - {next(seeds)})^2)", None, 3000.0), *arguments)

    monkeypatch.setattr(elements, "ElementRun", seeded)
    with pytest.raises(lf.AccuracyError, match="a disturbance grows"):
        lf.evolve(WELLS, initial="exp(-x^2)", t_end=3000, accuracy=1e-4, effort=0.05)


@pytest.mark.heavy
def test_a_tiny_seed_grows_into_a_cluster_with_a_free_boundary():
    model = lf.Model(L=np.pi, R=np.pi, potential="-cos(r)", D=1.5, m=2)
    run = lf.evolve(model, initial="1 + 1e-11*cos(x)", t_end=3000, accuracy=1e-2)
    assert_true(run, lf.steady_state(model).at)


def test_springs_in_the_periodic_box_from_a_kink():
    """Mode k of a faint tent grows at the rate of the linear theory."""
    model, k = lf.Model(D=0.02), np.arange(1, 200, 2)[:, None]
    run = lf.evolve(model, initial="1 + 1e-5*(1.5 - abs(x))", t_end=2, accuracy=1e-10)
    modes = 12e-5 / (np.pi * k) ** 2 * np.exp(2 * model.growth_rate(k))
    linear = (1 + (modes * np.cos(k * np.pi * run.x / 3)).sum(0)) / 6
    assert abs(run.density - linear).max() < run.error / 6 + 1e-10  # and the square of its size


def test_nonlinear_diffusion_without_a_vacuum():
    run = lf.evolve(free(m=3, external="x^2/9"), initial="1 + (x > 0.2)", t_end=30, accuracy=1e-8)
    level = optimize.brentq(
        lambda c: integrate.quad(lambda x: np.sqrt(c - x * x / 13.5), -1, 1)[0] - 1, 0.1, 1
    )
    assert run.stats["scheme"] == "elements"
    assert_true(run, lambda x: np.sqrt(level - x**2 / 13.5))


def test_a_block_in_the_plane_beside_a_step_in_W():
    model = free(dim=2, external="2*(x > 0.3)")
    run = lf.evolve(model, initial="exp(-2*(x > 0.3))*(abs(y) < 0.4)", t_end=0.1, accuracy=1e-7)
    k = np.pi * np.arange(1, 30)

    def exact(x, y):
        along_y = 0.5 + np.cos(y[..., None] * k) @ (np.sinc(0.4 * k / np.pi) * np.exp(-0.1 * k**2))
        return np.exp(-model.W(x, y)) / (1.3 + 0.7 * np.exp(-2)) * along_y

    assert_true(run, exact, 0.3)


@pytest.mark.heavy
def test_the_periodic_plane_with_springs_agrees_with_fourier_series():
    model, waves = lf.Model(dim=2, R=2.7, ell=0.81, D=0.6), "3 + cos(pi*x/L) + sin(pi*(x + 2*y)/L)"
    run = lf.evolve(model, initial=f"({waves})*(1 + 0*abs(x))", t_end=3, accuracy=1e-7)
    assert run.stats["scheme"] == "elements"
    assert_true(run, lf.evolve(model, 32, waves, 3, scheme="spectral", rtol=1e-11).at)


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
@pytest.mark.parametrize("dim", [1, 2])
def test_a_file_keeps_the_elements(dim, suffix, tmp_path):
    run = lf.evolve(free(dim=dim, external="x > 0.3"), initial="2 + x", t_end=0.1, accuracy=1e-5)
    run.save(tmp_path / f"run{suffix}")
    stored, points = lf.load(tmp_path / f"run{suffix}"), [np.linspace(-1, 1, 9)] * dim
    assert stored.to_xarray().linkfield_format == 3
    np.testing.assert_array_equal(stored.at(*points), run.at(*points))
    np.testing.assert_array_equal(stored.cell_averages(7), run.cell_averages(7))


def test_the_settings_are_those_of_a_plain_run():
    run = lf.evolve(free(), initial="2 + sin(x)", t_end=0.1, accuracy=1e-8)
    plain = lf.evolve(
        free(), **{name: run.settings[name] for name in ("cells", "initial", "t_end", "scheme", "rtol")}
    )
    np.testing.assert_allclose(plain.density, run.density, atol=1e-5)  # second order, on 256 cells


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"initial": "abs(x - 0.25)^-0.9"}, "initial density is too rough near x = 0.25"),
        ({"initial": "1", "source": "abs(t - 0.3)^-0.8"}, "source is too rough near t = 0.3"),
        ({"initial": "1", "source": "-(abs(x - 0.5) < 0.1)*9"}, "drains the density to zero .* near x = 0.5"),
    ],
)
@pytest.mark.heavy
def test_what_cannot_be_resolved_is_named(problem, message):
    with pytest.raises(lf.AccuracyError, match=message):
        lf.evolve(free(), t_end=1, accuracy=1e-8, effort=0.05, **problem)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("changes", "problem", "name"),
    [
        ({"external": "9*exp(-((x - 0.2)/1e-7)^2)"}, {"t_end": 1}, "W"),
        ({}, {"t_end": 1e-12, "initial": "max(1 - 4*x^2, 0)*(1 + cos(4096*pi*x))"}, "the initial density"),
    ],
)
def test_finite_volumes_count_what_their_cells_miss(changes, problem, name):
    with pytest.raises(lf.AccuracyError, match=f"because {name} has detail near x"):
        lf.evolve(
            free(m=2, **changes), accuracy=0.03, norm="l1", effort=0.003, **{"initial": "x < -0.5"} | problem
        )


def test_an_answer_with_the_wrong_mass_is_not_returned(monkeypatch):
    monkeypatch.setattr("linkfield.macro.elements.equation.Equation.sources", lambda *_: None)
    with pytest.raises(lf.AccuracyError, match=r"its mass is 1, and should be 1\.5"):
        lf.evolve(free(), initial="1", source="x > 0.5", t_end=1, accuracy=1e-6, effort=0.01)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("changes", "initial", "t_end", "cause"),
    [
        (
            {"D": 0, "external": "10*(x > 0.5)*((x - 0.75)^2 - 1/16)"},
            "exp(-99*(x + 0.5)^2) + 2e-4*exp(-400*(x - 0.75)^2)",
            0.4,
            "a spike near",
        ),
        ({"m": 1.5, "external": "0.2*(x > 0.3)"}, "1", 9, "the break in W near x = 0.[23]"),
    ],
)
def test_heights_that_no_cell_holds(changes, initial, t_end, cause):
    with pytest.raises(lf.AccuracyError, match=cause):
        lf.evolve(free(**changes), initial=initial, t_end=t_end, accuracy=0.02, effort=0.01)


@pytest.mark.parametrize("power", [0.5, 0.7, 0.9])
@pytest.mark.heavy
def test_mass_that_round_off_hides_in_a_singularity_is_counted(power):
    def integral(g):
        halves = (0.3, 1, (-power, 0)), (-1, 0.3, (0, -power))
        return sum(integrate.quad(g, a, b, weight="alg", wvar=powers)[0] for a, b, powers in halves)

    k = np.pi / 2 * np.arange(1, 12)
    modes = np.array([integral(lambda x, q=q: np.cos(q * (x + 1))) for q in k]) / integral(lambda x: 1)
    with pytest.raises(lf.AccuracyError) as refusal:
        lf.evolve(free(), initial=f"abs(x - 0.3)^-{power}", t_end=0.3, accuracy=1e-10, effort=0.05)
    assert_true(
        refusal.value.best, lambda x: 0.5 + np.cos(np.outer(x + 1, k)) @ (modes * np.exp(-0.3 * k**2))
    )


@pytest.mark.parametrize("boundary", ["walls", "periodic"])
def test_the_energy_of_a_density_that_nearly_touches_zero(boundary):
    run = lf.evolve(free(boundary=boundary), initial="1 + cos(5*pi*x)", t_end=1e-7, accuracy=1e-7)
    s = np.sqrt(-np.expm1(-50 * np.pi**2 * 1e-7))
    assert run.energy == pytest.approx(1 - s + np.log((1 + s) / 4), abs=run.error)


def test_a_steep_edge_of_W_beside_a_face_of_every_grid(monkeypatch):
    """Every grid puts it on that face, so their energies agree. At rest the energy is -log Z."""
    monkeypatch.setattr(elements, "answers", lambda *_: iter(()))
    with pytest.raises(lf.AccuracyError, match="out of reach") as refusal:
        lf.evolve(
            free(external="1e-4*tanh((x - 0.1253)/1e-5)"), t_end=30, accuracy=1e-9, norm="l1", effort=0.01
        )
    best = refusal.value.best
    assert abs(best.energy + np.log(1.1253 * np.exp(1e-4) + 0.8747 * np.exp(-1e-4))) < best.error
