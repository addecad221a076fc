"""The edges that a problem itself asks for: at its breaks, and around the detail of W and the source."""

from collections.abc import Iterator

import numpy as np

from linkfield.macro.elements.equation import UnsuitableError
from linkfield.macro.elements.mesh import Mesh
from linkfield.model import Model, galerkin
from linkfield.model.fitting import Fit
from linkfield.model.inputs import Inputs
from linkfield.model.polynomials import Piecewise, evaluate
from linkfield.model.potential import Array
from linkfield.model.survey import Survey

NARROWEST = 1e-11  # panel, relative to L. A narrower one would leave the linear solves no digit

_TAIL = 3.0  # times the tolerance: what the last terms of the data may be
_UNSEEN = 10.0  # the error of a polynomial that does not converge, over its last terms
_MOST_BREAKS = 16  # whose echoes get edges
_SAME = 1e-9  # of L: an echo this near an edge is that edge


def _fit_source(inputs: Inputs, axis: int, tolerance: float, order: int) -> Fit:
    return inputs.source_fit(axis, _TAIL * tolerance, order, NARROWEST * inputs.model.L)


def _fit_W(model: Model, W: Survey, axis: int, tolerance: float, order: int) -> Fit:
    return W.fit(axis, _TAIL * tolerance * model.diffusivity(model.D), order, NARROWEST * model.L)


def first_mesh(inputs: Inputs, axis: int, tolerance: float, order: int) -> Mesh:
    model = inputs.model
    edges, _, complete = _fit_source(inputs, axis, tolerance, order)
    if not complete:
        raise UnsuitableError("the source has breaks or detail that panels cannot follow")
    breaks = np.array([-model.L, model.L] if model.walls else [])
    if W := model.W_survey:
        fit = _fit_W(model, W, axis, tolerance, order)
        if not fit.complete:
            raise UnsuitableError("W has breaks or detail that panels cannot follow")
        edges = np.union1d(edges, fit.edges)
        breaks = np.union1d(breaks, W.pieces(axis)[1:-1])
    edges = _merged(edges, model.L)
    if model.interacts and model.dim == 1 and 0 < len(breaks) <= _MOST_BREAKS:
        distances = galerkin.echoes(model)
        echoes = np.add.outer(breaks, np.append(distances, -distances)).ravel()
        for echo in echoes if model.walls else (echoes + model.L) % (2 * model.L) - model.L:
            if abs(echo) < model.L and abs(edges - echo).min() > _SAME * model.L:
                edges = np.union1d(edges, echo)
    return Mesh.fixed(edges if len(edges) > 2 or model.walls else np.array([-model.L, 0, model.L]))


def _merged(edges: Array, L: float) -> Array:
    """Without the edges that only round-off tells from the one before."""
    gaps = np.diff(edges)
    kept = np.append(True, gaps > 1e-14 * L)
    edges = np.append(edges[kept][:-1], L)
    if (gaps := np.diff(edges)).min() < NARROWEST * L / 2:
        raise UnsuitableError(
            f"W or the source has a feature near {edges[gaps.argmin()]:.6g} that is too narrow"
        )
    return edges


def unresolved(inputs: Inputs, tolerance: float, f: Piecewise) -> Iterator[tuple[float, str]]:
    """The errors, as shares of the mass, from data that no panel could hold; each with its cause."""
    model, order = inputs.model, f.order
    if inputs.source:
        fit = inputs.source_fit(model.dim, tolerance)
        rest = fit._replace(misfit=np.maximum(fit.misfit / inputs.source_scale - tolerance, 0))
        yield _UNSEEN * rest.mean_misfit, f"the source is too rough near t = {rest.worst_place:.6g}"
    for axis, name in enumerate("xy"[: model.dim]):
        initial = inputs.initial
        fits = {
            "the initial density": (initial.fit(axis, tolerance * initial.typical, order), initial.typical)
        }
        if inputs.source:
            fits["the source"] = _fit_source(inputs, axis, tolerance, order), inputs.source_scale
        for what, (fit, size) in fits.items():
            rest = fit._replace(misfit=np.maximum(fit.misfit / size - _TAIL * tolerance, 0))
            yield _UNSEEN * rest.mean_misfit, f"{what} is too rough near {name} = {rest.worst_place:.6g}"
        if W := model.W_survey:
            edges, misfit, _ = _fit_W(model, W, axis, tolerance, order)
            middles = (edges[:-1] + edges[1:]) / 2
            there = abs(evaluate(f.edges[axis], np.moveaxis(f.values, axis, 0), middles)).reshape(
                len(middles), -1
            )
            beyond = np.clip(misfit / model.diffusivity(model.D) - _TAIL * tolerance, 0, 1)
            errors = _UNSEEN * beyond * there.max(axis=1) / f.values.max()
            yield float(errors.max()), f"W is too rough near {name} = {middles[errors.argmax()]:.6g}"
