import numpy as np
import pytest

import linkfield as lf
from linkfield.verification.properties import definitions
from linkfield.verification.properties.cases import Case


@pytest.mark.filterwarnings("ignore:Using `assume` outside")
def test_the_upwind_formula_empties_a_cell_as_the_scheme_does():
    """At m = 1.125 a density of 1e-68 has a pressure of 1e-9, which a neighbour's flux shows."""
    density = np.array([1e-160, 5e-68, 1e-10, 1.5 - 5e-11, 1.5 - 5e-11, 1e-228])
    case = Case(lf.Model(L=1, R=1, ell=0, D=0.13, kappa=1, m=1.125), density, dt=0.014)
    assert definitions._upwind_defect(case, "exact") < 1e-14
