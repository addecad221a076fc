"""The verdict that ends a run of `evolve`."""

import pytest

import linkfield as lf

M1 = lf.Model()


@pytest.mark.heavy
@pytest.mark.filterwarnings(
    "error::linkfield.errors.StabilityWarning", "ignore::linkfield.errors.ResolutionWarning"
)
@pytest.mark.parametrize(
    "options",
    [{}, {"kernel": "corners"}, {"cells": 25}, {"steady_tol": 1e-4}, {"scheme": "spectral", "cells": 256}],
)
def test_translation_raises_no_false_alarm(options):
    assert lf.evolve(M1, initial="exp(-3*(x - 0.123)^2)", **options).stable is True


@pytest.mark.heavy
def test_evolve_judges_only_steady_stops():
    assert lf.evolve(M1, t_end=1).stable is None
    with pytest.warns(lf.StabilityWarning, match="perturbation"):
        assert lf.evolve(M1.replace(D=0.025), initial="2 + cos(2*pi*x/L)").stable is False
