import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import linkfield as lf
from linkfield.verification import property_tests
from linkfield.verification.exact import interaction
from linkfield.verification.properties import Case
from linkfield.verification.suite import falsify

EXAMPLE = Path(__file__).parents[3] / "docs/examples/test_your_stepper.py"
example = runpy.run_path(str(EXAMPLE))
sound, centred = example["exponential"], example["centred"]


@pytest.mark.heavy
def test_the_example_under_pytest(tmp_path):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", EXAMPLE, "-k", "Exponential"]
    environment = os.environ | {"LINKFIELD_EFFORT": "0.1"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert "16 passed" in done.stdout


def test_the_centred_scheme_fails_with_a_small_example_that_can_be_pasted():
    with pytest.raises(AssertionError, match="positivity fails in 1D") as failure:
        example["TestCentred"]().test_positivity_1d()
    case = eval(str(failure.value).split("case=")[1], {"Case": Case, "Model": lf.Model, "np": np})
    assert len(case.density) <= 8
    assert (
        centred(case.model, case.density, case.dt).min() < 0 < sound(case.model, case.density, case.dt).min()
    )


def leaning(model, f, dt):
    return 0.999 * sound(model, f, dt) + 0.001 * np.roll(f, 1, axis=0)


def stuck_first_cell(model, f, dt):
    return np.concatenate([f[:1], sound(model, f, dt)[1:]])


@pytest.mark.parametrize(
    ("name", "stepper"),
    [
        ("mass_1d", lambda model, f, dt: sound(model, f, dt) * (1 + 1e-11)),
        ("mass_1d", lambda model, f, dt: f * np.nan),
        ("energy_1d", lambda model, f, dt: abs(sound(model, f, -dt))),
        ("well_balanced_1d", centred),
        ("shift_1d", stuck_first_cell),
        ("reflection_1d", leaning),
        ("swap_2d", leaning),
        ("reduction_2d", lambda model, f, dt: sound(model, f, dt / model.dim)),
        ("scaling_1d", lambda model, f, dt: sound(model.replace(nu_d=1.0), f, dt)),
    ],
)
def test_each_law_can_fail(name, stepper, monkeypatch):
    monkeypatch.setattr(falsify, "SHRINK_CALLS", 0)
    with pytest.raises(AssertionError, match="exceeds"):
        getattr(property_tests(stepper)(), f"test_{name}")()


def test_a_stepper_may_work_in_place_and_bring_its_own_kernel():
    def in_place(model, f, dt):
        f[:] = sound(model.replace(nu_f=2 * model.nu_f), f, dt / 2)
        return f

    def doubled(model, f):
        return 2 * interaction.matrix(model, len(f), "exact") @ f

    property_tests(in_place, kernel=doubled, examples=5)().test_well_balanced_1d()
    property_tests(in_place, examples=5)().test_shift_1d()
    with pytest.raises(AssertionError, match="exceeds"):
        property_tests(in_place, examples=5)().test_well_balanced_1d()


def test_tolerances_loosen_a_bound():
    property_tests(
        lambda model, f, dt: f * (1 + 1e-9), tolerances={"mass": 1e-8}, examples=3
    )().test_mass_1d()


def test_points_kernel_samples_V_at_the_nearest_image():
    model = lf.Model(L=2.5, R=2.5)
    np.testing.assert_allclose(interaction.stencil(model, 5, "points"), model.V([0, 1, 2, 2, 1]), rtol=1e-14)


def test_a_stepper_that_returns_nothing_is_told_so():
    with pytest.raises(AssertionError, match="must return a density of shape"):
        property_tests(lambda model, f, dt: None)().test_mass_1d()


@pytest.mark.parametrize(
    "options",
    [{"dims": 3}, {"properties": ["entropy"]}, {"kernel": "fft"}, {"data": "rough"}, {"examples": 0},
     {"max_step": 0.1}, {"tolerances": {"mas": 1}}, {"properties": "swap", "dims": 1}],
)  # fmt: skip
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options)).removesuffix("s")):
        property_tests(sound, **options)
