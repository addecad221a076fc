"""A tolerance that is stated is the one that holds: no default of a library overrides it."""

import ast
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = ("cli", "docs", "plotting", "solver", "tests", "verification")
# The package runs these too, so conftest.py must not replace them. They default to rtol = 1e-5, atol = 1e-8.
WITH_DEFAULTS = ("np.allclose", "np.isclose", "xarray.testing.assert_allclose", "xr.testing.assert_allclose")


def test_approx_has_no_absolute_tolerance_unless_it_is_stated():
    assert 1 + 5e-15 == pytest.approx(1, rel=1e-14)
    assert 1 + 2e-14 != pytest.approx(1, rel=1e-14)
    assert np.array([2e-20]) != pytest.approx([1e-20])
    assert 1e-13 == pytest.approx(0, abs=1e-12)


def test_assert_allclose_has_no_relative_tolerance_beside_a_stated_atol():
    np.testing.assert_allclose(1 + 5e-15, 1, atol=1e-14)
    with pytest.raises(AssertionError):
        np.testing.assert_allclose(1 + 2e-14, 1, atol=1e-14)


def test_every_other_comparison_states_both_tolerances():
    texts = {
        path: path.read_text(encoding="utf-8") for name in FOLDERS for path in (ROOT / name).rglob("*.py")
    }
    calls = {
        f"{path.relative_to(ROOT)}:{node.lineno}": {keyword.arg for keyword in node.keywords}
        for path, text in texts.items()
        if "close(" in text
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Call) and ast.unparse(node.func) in WITH_DEFAULTS
    }
    assert calls
    assert [place for place, stated in calls.items() if not stated >= {"rtol", "atol"}] == []
