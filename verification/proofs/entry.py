"""`prove`: what it takes, and what it refuses."""

from typing import overload

import linkfield as lf
from linkfield.errors import count
from linkfield.model import Model
from linkfield.verification.proofs.branches import BranchProof, prove_branch
from linkfield.verification.proofs.states import Proof, prove_state

DIGITS = {1: 22, 2: 14}  # by default, in each dimension
_MOST_DIGITS = 200  # Newton's steps are floats, which end at 1e-308


@overload
def prove(result: "lf.SteadyState", *, digits: int | None = None) -> Proof: ...
@overload
def prove(result: "lf.Branch", *, digits: None = None) -> BranchProof: ...
def prove(result: "lf.SteadyState | lf.Branch", *, digits: int | None = None) -> Proof | BranchProof:
    """Prove that a computed steady state is near a true one, or enclose the special points of a 1D branch.

    The parameters of the model count as the decimals that their `repr` shows. See docs/proofs.md.

    Parameters
    ----------
    result
        From `steady_state` or `branch`, for the periodic box with springs or a formula potential.
    digits
        For a steady state: the intervals are narrower than 10^-digits. The default is 22 in 1D and 14 in 2D,
        and one more for each power of ten by which the scale of Q or of the energy is below 0.001.

    Raises
    ------
    ConvergenceError
        If an inequality of the proof fails. The message names it.
    ValueError
        If the model is outside the scope of the theorem.
    """
    if not isinstance(result, lf.SteadyState | lf.Branch):
        raise ValueError(
            f"prove cannot take a {type(result).__name__}: give a result of steady_state or branch. "
            "The end of a run can serve as the guess of steady_state"
        )
    model = result.model
    require_scope(model, branch=isinstance(result, lf.Branch))
    if isinstance(result, lf.SteadyState):
        if digits is None:
            return prove_state(result, DIGITS[model.dim], scaled=True)
        if (digits := count("digits", digits)) > _MOST_DIGITS:
            raise ValueError(f"digits = {digits}: give at most {_MOST_DIGITS}")
        return prove_state(result, digits, scaled=False)
    if digits is not None:
        raise ValueError(f"digits = {digits} is for a steady state: the proof of a branch chooses its own")
    if epsilon := result.settings.get("epsilon"):
        raise ValueError(
            f"prove does not support a branch with epsilon = {epsilon}: the theorem is for the macroscopic "
            "equation, so give epsilon = 0"
        )
    return prove_branch(result)


def require_scope(model: Model, branch: bool) -> None:
    """Refuse a model that the theorem for a steady state, or for a `branch`, does not cover."""
    model.require(
        "prove",
        takes=("mass",),
        instead="its theorem is for the periodic box with m = 1 and no external potential. "
        "The `error` of a steady state is an estimate for any model",
    )
    if model.potential is not None and not isinstance(model.potential, str):
        raise ValueError(
            "prove does not support a potential that is a Python function, whose values have no bounds: "
            'give a formula, such as "-exp(-r^2)"'
        )
    if branch and model.dim != 1:
        raise ValueError("prove does not support a branch with dim = 2: prove steady states on it one by one")
    if not branch and model.D == 0:
        raise ValueError("prove does not support D = 0, where f = exp(-V*f/D)/Z has no meaning: give D > 0")
