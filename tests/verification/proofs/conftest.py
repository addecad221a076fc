import numpy as np
import pytest
from flint import acb, ctx

from linkfield.verification.proofs.balls import decimal
from linkfield.verification.proofs.equation import Equation, Trial
from linkfield.verification.proofs.kernel import kernel_of


@pytest.fixture(autouse=True)
def precision():
    with ctx.workprec(128):
        yield


@pytest.fixture
def series():
    """The series of size n with these coefficients, by mode, and their conjugates."""

    def make(n, coefficients):
        u = np.full((n,) * len(next(iter(coefficients))), acb(0))
        for k, value in coefficients.items():
            u[k] = acb(value)
            u[tuple(-entry for entry in k)] = acb(value).conjugate()
        return u

    return make


@pytest.fixture
def trial():
    """Any polynomial, in the equation of a model."""

    def make(model, u, pins=((1,),)):
        return Trial(Equation(kernel_of(model, 128), decimal(model.D), pins), u)

    return make
