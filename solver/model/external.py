"""The external potential W, and its gradient."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from linkfield.model import formula
from linkfield.model.given import Function, UserFunction
from linkfield.model.polynomials import Array, gauss
from linkfield.model.survey import Survey, survey

_PROBES = gauss(12)[0]  # where W is tried, in units of L: off the centre and the sides, where poles may lie
_SEAM = 1e-4  # the jump across a periodic side, relative to the range of W, that a rounded L may explain
_STEP = 2e-4  # of differences, in units of L: at fourth order, truncation and round-off are both near 1e-12
_LEAST_STEP = 1e-8  # at a side, where a longer one would leave the box


class External:
    """W for a formula or a function of x (and y). Refuses one that does not suit the box."""

    def __init__(self, given: Function | str, dim: int, constants: Mapping[str, float], walls: bool) -> None:
        if not (isinstance(given, str) or callable(given)):
            raise ValueError(
                f'external = {repr(given)[:60]}: give a formula in x (and y), such as "x**2/2", or a function'
            )
        variables = "xy"[:dim]
        self.given = given
        self.L = constants["L"]
        self.values = UserFunction("external", given, variables, constants)
        spread = float(np.ptp(self._on(*[_PROBES] * dim)))
        if not walls:
            for axis in range(dim):
                self._require_periodic(axis, dim, spread)

    @cached_property
    def survey(self) -> Survey:
        return survey(self.values, [(-self.L, self.L)] * len(self.values.variables))

    def _on(self, *axes: Array) -> Array:
        """W on a grid that is given in units of L."""
        return self.values(*np.meshgrid(*[self.L * axis for axis in axes], indexing="ij"))

    def _require_periodic(self, axis: int, dim: int, spread: float) -> None:
        axes = [_PROBES] * dim
        axes[axis] = np.array([-1.0, 1.0]) * (1 - 1e-15)
        sides = self._on(*axes)
        jump = abs(np.diff(sides, axis=axis)).max()
        if jump > _SEAM * spread + 1e-12 * abs(sides).max():
            name = "xy"[axis]
            raise ValueError(
                f"external = {self.given!r} differs by {jump:.3g} between {name} = -L and {name} = L, "
                'which are one place in a periodic box: give a W of period 2L, or boundary = "walls"'
            )

    def slope(self, points: list[Array], axis: int, spacing: float | None = None) -> Array:
        """Along one axis: exact for a formula, and for a function by differences, of at most this spacing."""
        if (function := self.values.formula) is not None:
            exact: Array = formula.slope(
                lambda x: function(*points[:axis], x, *points[axis + 1 :]), points[axis]
            )
            if np.isfinite(exact).all():
                return exact
        x = points[axis]
        longest = min(_STEP * self.L, spacing or np.inf)
        h = np.clip((self.L - abs(x)) / 3, min(_LEAST_STEP * self.L, longest), longest)
        x = np.where(
            abs(x) <= self.L, np.clip(x, 3 * h - self.L, self.L - 3 * h), x
        )  # W may be infinite there

        def across(step: Array) -> Array:
            low, high = (self.values(*points[:axis], at, *points[axis + 1 :]) for at in (x - step, x + step))
            return high - low

        return (8 * across(h) - across(2 * h)) / (12 * h)
