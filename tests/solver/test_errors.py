import warnings
from fractions import Fraction

import numpy as np
import pytest
import xarray

import linkfield as lf
from linkfield.errors import choice, count, ignoring, number, require_memory


@pytest.mark.parametrize("wrap", [np.array, xarray.DataArray])
def test_an_array_without_axes_is_its_value(wrap):
    found = number("D", wrap(0.5)), count("n", wrap(8)), count("n", wrap(8.0)), choice("c", wrap("a"), "ab")
    assert repr(found) == "(0.5, 8, 8, 'a')"
    assert lf.Model(dim=wrap(2), D=wrap(0.25), m=wrap(2)) == lf.Model(dim=2, D=0.25, m=2)


@pytest.mark.parametrize("check", [number, count])
@pytest.mark.parametrize(
    "value",
    [
        np.array([1]),
        np.array(True),
        True,
        "1",
        None,
        1j,
        np.nan,
        np.inf,
        -1,
        0,
        10**400,
        Fraction(1, 10**400),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_is_no_positive_number_is_refused_by_name(check, value):
    with pytest.raises(ValueError, match=r"^size = "):
        check("size", value)


def test_absurd_sizes_get_a_short_message():
    with pytest.raises(ValueError, match=r"^cells = 1.00e\+200 is too large"):
        count("cells", 10**200)
    with pytest.raises(ValueError, match=r"^cells = 1.00e\+50 needs about"):
        require_memory("cells", 10**50, 10**400)


def test_warnings_return_when_two_threads_stop_ignoring_them_in_any_order():
    first, second = ignoring(UserWarning), ignoring(UserWarning)
    with warnings.catch_warnings(record=True, action="always") as caught:
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        warnings.warn("silenced", stacklevel=1)
        second.__exit__(None, None, None)
        warnings.warn("shown", stacklevel=1)
    assert [str(warning.message) for warning in caught] == ["shown"]
