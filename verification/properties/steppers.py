"""The laws as pytest tests, for anybody's stepper."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linkfield.errors import choice, count, number
from linkfield.model import Model
from linkfield.model.given import in_axis_order
from linkfield.model.potential import Array
from linkfield.verification.exact.interaction import KERNELS, Kernel
from linkfield.verification.properties.cases import TERMS, Case, Domain, explicit_step
from linkfield.verification.properties.laws import LAWS
from linkfield.verification.suite.falsify import for_all


def property_tests(
    stepper: Callable[[Model, Array, float], ArrayLike],
    *,
    dims: int | Iterable[int] = (1, 2),
    properties: str | Iterable[str] | None = None,
    kernel: Kernel = "exact",
    max_step: Callable[[Model, Array], float] = explicit_step,
    data: str = "any",
    tolerances: Mapping[str, float] | None = None,
    examples: int = 50,
    boundary: str = "periodic",
    terms: str | Iterable[str] = (),
) -> type:
    """Return a class of pytest tests, one for each property and dimension, such as `test_positivity_1d`.

    Give it a name that starts with `Test`, and pytest collects it. A test that fails shows a minimal example.

    Parameters
    ----------
    stepper
        `stepper(model, density, dt)` returns the density after one step. Densities hold the values at the
        cell centres, in the shape (cells,) * dim.
    dims
        The dimensions that the stepper supports.
    properties
        Some of "mass", "positivity", "energy", "well-balanced", "shift", "reflection", "swap", "reduction"
        and "scaling". By default, all. "reduction" needs both dimensions, and gives the stepper a 1D model
        that has a `potential` in place of springs.
    kernel
        The stepper's discrete V∗f, which defines its energy and steady states: "exact" (multiplies by
        `model.V_hat`), "points" (sums V at the distances between cell centres), "corners" (the paper's), or
        a function of (model, density).
    max_step
        `max_step(model, density)` is the longest step that the stepper allows. The default,
        Δx² / (4 dim (D + Δx max|V'|)) for the paper's models, suits explicit schemes.
    data
        "any", "positive" (no empty cells) or "smooth" (well-resolved problems).
    tolerances
        Other bounds on the defects, by property: for a stepper with an inexact solve, say.
    examples
        The number of random problems in each test. LINKFIELD_EFFORT multiplies it.
    boundary
        That of every model: "periodic" or "walls". With walls, "exact" integrates V over each cell, R may be
        inf, and there is no "shift" or "reduction"; "well-balanced" needs "external" among the terms.
    terms
        What the models may have beyond the paper's: some of "external" (take W from `model.W`), "m", "mass"
        and "D=0".

    Examples
    --------
    >>> TestMyScheme = property_tests(my_step, dims=1, kernel="points")
    """
    for name, function in {"stepper": stepper, "max_step": max_step}.items():
        if not callable(function):
            raise ValueError(f"{name} = {function!r}: give a function")
    dimensions = [Model(dim=dim).dim for dim in (dims if isinstance(dims, Iterable) else [dims])]
    wanted = LAWS if properties is None else [properties] if isinstance(properties, str) else properties
    bounds = {name: LAWS[choice("properties", name, LAWS)].bound for name in wanted}
    looser = {
        choice("tolerances", name, LAWS): number(name, bound, zero=True)
        for name, bound in (tolerances or {}).items()
    }
    if 1 not in dimensions:
        bounds.pop("reduction", None)
    kernel = kernel if callable(kernel) else choice("kernel", kernel, KERNELS)
    data = choice("data", data, ("any", "positive", "smooth"))
    examples = count("examples", examples)
    terms = tuple(choice("terms", term, TERMS) for term in ([terms] if isinstance(terms, str) else terms))
    if Model(boundary=boundary).walls:
        lacking = [name for name in bounds if not LAWS[name].with_walls]
        if "external" not in terms and "well-balanced" in bounds:
            lacking.append("well-balanced")
        if lacking and properties is not None:
            raise ValueError(
                f"properties = {properties!r}: {' and '.join(lacking)} cannot be tested with walls "
                '(well-balanced can, with "external" among the terms)'
            )
        bounds = {name: bound for name, bound in bounds.items() if name not in lacking}

    tests = {
        f"test_{name.replace('-', '_')}_{dim}d": _test(
            partial(_step, stepper),
            name,
            looser.get(name, bound),
            Domain(dim, kernel, data, max_step, (boundary,), terms),
            examples,
        )
        for name, bound in bounds.items()
        for dim in dimensions
        if dim in LAWS[name].dims
    }
    if not tests:
        raise ValueError(f"properties = {properties!r} with dims = {dims!r} leaves no test: name others")
    return type("TestProperties", (), tests)


def _step(stepper: Callable[[Model, Array, float], ArrayLike], case: Case) -> list[Array]:
    after = stepper(case.model, case.density.copy(), case.dt)  # it may work in place
    after = in_axis_order(after)
    if np.shape(after) != case.density.shape:
        raise ValueError(
            f"the stepper must return a density of shape {case.density.shape}, not {np.shape(after)}"
        )
    return [np.array(after, dtype=float)]  # it may reuse a buffer


def _test(
    steps: Callable[[Case], list[Array]], name: str, bound: float, domain: Domain, examples: int
) -> Any:
    def test(self: object) -> None:
        __tracebackhide__ = True
        law = LAWS[name]
        defect = partial(law.defect, steps, domain.kernel)
        check = for_all(name, defect, bound, note=law.meaning, examples=examples, **law.draws(domain))
        if not check.passed:
            measured = "" if np.isnan(check.expected) else f"{check.value:.3g} exceeds {bound:g}: "
            raise AssertionError(f"{name} fails in {domain.dim}D. {measured}{check.note}")

    return test
