"""Why a solution is wrong: make each usual mistake, and name it if that removes most of the error."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from linkfield.model import Model
from linkfield.potential import Array
from linkfield.verification.check.answers import Answer, Problem, estimate
from linkfield.verification.check.comparison import Submission, size
from linkfield.verification.check.series import Series, centred

REMAINDER = 1 / 3  # of the L2 error, which a mistake may leave unexplained
SMALLEST = 0.02  # a factor nearer to 1 than this is what a long time step does
LARGEST = 64


@dataclass(frozen=True)
class Mistake:
    """A mistake that would explain a wrong solution.

    Attributes
    ----------
    kind
        "time", "D", "interaction", "sign", "mass", "shift", "averages", "points" or "axes".
    factor
        The fitted factor; for a shift, its length in cells.
    remainder
        The share of the L2 error that is left once the reference makes the same mistake.
    text
        In plain words.
    """

    kind: str
    factor: float | None
    remainder: float
    text: str


def diagnose(problem: Problem, answer: Answer, given: Submission, order: float | None) -> list[Mistake]:
    """The best explanation, and all others that the data cannot tell from it."""
    trial = _Trial(problem, answer, given)
    if not 10 * answer.error < trial.error / size(trial.expected) < 1e3:
        return []
    found = [mistake for mistake in trial.layouts() if mistake.remainder < REMAINDER]
    # An error that falls with Δx does not come from the equation; nor does one that is all explained.
    if (order is None or order < 0.7) and not any(mistake.remainder < 0.01 for mistake in found):
        found += trial.equations(persists=order is not None and abs(order) < 0.3)
    best = min((mistake.remainder for mistake in found), default=0.0)
    return sorted((m for m in found if m.remainder <= 3 * best + 0.003), key=lambda m: m.remainder)


def in_words(mistakes: list[Mistake]) -> str | None:
    texts = "; or ".join(mistake.text for mistake in mistakes)
    return texts + " (these data cannot tell which)" * (len(mistakes) > 1) or None


class _Trial:
    def __init__(self, problem: Problem, answer: Answer, given: Submission) -> None:
        self.problem, self.model, self.given = problem, problem.model, given
        self.series, self.rough = answer.series, answer.method.startswith("finite volumes")
        self.expected = given.expected(answer.series)
        self.error = given.distance(self.expected)
        self.mass = float(given.f.mean() / self.expected.mean())

    def left(self, expected: Array | None) -> float:
        return math.inf if expected is None else self.given.distance(expected) / self.error

    def layouts(self) -> Iterator[Mistake]:
        """Mistakes in what the numbers of a file stand for."""
        given = self.given
        if abs(self.mass - 1) > 0:
            text = f"wrong mass: matches the reference × {_figure(self.mass)}, where the mass should be 1"
            yield Mistake("mass", self.mass, self.left(self.mass * self.expected), text)
        held, taken = ("points", "averages") if given.averages else ("averages", "points")
        words = {"points": "point values", "averages": "cell averages"}
        text = f"{words[held]} taken for {words[taken]}: matches the reference with --values {held}"
        # This is of second order, like most schemes' own error, so it has to fit closely.
        remainder = self.left(replace(given, averages=not given.averages).expected(self.series))
        if remainder < REMAINDER / 2:
            yield Mistake(held, None, remainder, text)
        if given.f.ndim == 2:
            text = (
                "swapped axes: matches the reference with x and y exchanged (for a matrix, see --transpose)"
            )
            yield Mistake("axes", None, self.left(given.expected(Series(self.series.c.T))), text)
        if not given.steady:
            yield from self._shift()

    def _shift(self) -> Iterator[Mistake]:
        given = self.given
        placed = self.series.shifted(given.placement(self.series))
        by = placed.best_shift(given.f, given.axes, given.averages)
        cells = by * given.f.shape
        along = " and ".join(
            f"{n:+.2f} cells in {x}" for n, x in zip(cells, "xy", strict=False) if abs(n) > 0.2
        )
        text = f"a shift: matches the reference moved by {along}"
        if abs((longest := float(np.abs(cells).max())) - 0.5) < 0.15:
            text = (
                f"a half-cell shift: matches the reference moved by {along}, as when nodes are taken for "
                "centres (for a file without coordinates, see --grid)"
            )
        if longest > 0.35:
            yield Mistake(
                "shift", longest, self.left(placed.shifted(by).on(given.axes, given.averages)), text
            )

    def equations(self, persists: bool) -> Iterator[Mistake]:
        """Mistakes in the equation that was solved. `persists`: a finer grid did not lower the error."""
        if (
            abs(self.mass - 1) > 1e-3 and self.mass > 0
        ):  # m f solves the equation with m times the interaction
            heavy = self._solve("interaction", self.mass)
            if heavy is not None and (remainder := self.left(self.mass * heavy)) < REMAINDER:
                text = f"wrong mass: matches the solution of mass {_figure(self.mass)}, where it should be 1"
                if (
                    remainder < self.left(self.mass * self.expected)
                    or self.left(self.mass * self.expected) >= REMAINDER
                ):
                    yield Mistake("mass", self.mass, remainder, text)
        if abs(self.mass - 1) * size(self.expected) > self.error / 2:  # nothing below changes the mass
            return
        allowed = REMAINDER
        if not persists:
            second, first = _grid_effects(self.model, self.series, min(self.given.f.shape))
            if self.error < self._change(second):
                return
            if self.error < self._change(
                second + first
            ):  # upwinding could do this, but not in the same shape
                allowed = REMAINDER / 4
        kinds = ["time"] * (not self.given.steady) + ["D"] + ["interaction", "sign"] * self._interacts()
        for kind in kinds:
            mistake = self._fit(kind)
            if mistake.remainder < allowed and abs((mistake.factor or 0) - 1) > SMALLEST:
                yield mistake

    def _interacts(self) -> bool:
        return bool(self.model.V(np.linspace(0, self.model.R, 17)[1:]).any())

    def _change(self, slack: float) -> float:
        """How far the solution moves if D is off by this much."""
        moved = (self._solve("D", math.exp(sign * min(slack, 2.0))) for sign in (1, -1))
        return max((size(f - self.expected) for f in moved if f is not None), default=0.0)

    def _solve(self, kind: str, factor: float) -> Array | None:
        problem, model = self.problem, self.model
        if kind == "time":
            problem = replace(problem, t_end=factor * (problem.t_end or 0.0))
        elif kind == "D":
            problem = replace(problem, model=model.replace(D=factor * model.D), exact=None)
        else:
            model = _repelling(model) if kind == "sign" else model
            problem = replace(problem, model=model.replace(nu_f=factor * model.nu_f), exact=None)
        rtol = min(max(self.error / size(self.expected) / 300, 1e-7), 1e-3)
        series = estimate(problem, rtol, self.rough)
        return None if series is None else self.given.expected(series)

    def _fit(self, kind: str) -> Mistake:
        @cache
        def residual(exponent: float) -> Array | None:
            same = exponent == 0 and kind != "sign"
            expected = self.expected if same else self._solve(kind, 2**exponent)
            return None if expected is None else (self.given.f - expected).ravel() / self.error

        exponent, remainder, open_end = _search(residual)
        factor, figure = 2**exponent, _figure(2**exponent) + {1: " or more", -1: " or less", 0: ""}[open_end]
        if kind == "sign" and remainder > 0.5 * _size(residual(0.0)) - 0.01:  # the sign alone is enough
            text = "interaction of the wrong sign: matches the reference with -V in place of V"
            return Mistake(kind, -1.0, _size(residual(0.0)), text)
        text = {
            "time": f"time scaled: matches the reference at t = {figure} × the stated time",
            "D": f"D scaled: matches the reference with a diffusion coefficient of {figure} × the stated D",
            "interaction": f"interaction scaled: matches the reference with {figure} × the stated V",
            "sign": f"interaction of the wrong sign, and scaled: matches the reference with {figure} × -V",
        }[kind]
        return Mistake(kind, -factor if kind == "sign" else factor, remainder, text)


def _size(residual: Array | None) -> float:
    return math.inf if residual is None else size(residual)


def _search(residual: Callable[[float], Array | None]) -> tuple[float, float, int]:
    """Minimise a residual over log2 of a factor. Also returns the side, if any, on which it has no bound."""
    tried = {-1.0, 0.0, 1.0}

    def best() -> float:
        return min(sorted(tried, key=abs), key=lambda at: round(_size(residual(at)), 5))

    while (edge := best()) in (min(tried), max(tried)) and abs(edge) < math.log2(LARGEST):
        tried.add(edge + math.copysign(1, edge))
    for _ in range(6):
        # The residual itself is much nearer to a parabola than its norm is.
        here = best()
        sides = [
            max((s for s in tried if s < here), default=here),
            min((s for s in tried if s > here), default=here),
        ]
        if unsolved := [s for s in sides if residual(s) is None]:
            guess = (here + unsolved[0]) / 2
        else:
            near = sorted((s for s in tried if residual(s) is not None), key=lambda s: abs(s - here))[:3]
            parabola = np.polynomial.polynomial.polyfit(near, [residual(s) for s in near], len(near) - 1)
            steps = np.linspace(*sides, 2001)
            powers = np.vander(steps, len(near), increasing=True)
            squares = ((powers @ (parabola @ parabola.T)) * powers).sum(axis=1) / parabola.shape[1]
            guess = float(steps[squares.argmin()])
            if squares.min() > 0.9 * _size(residual(here)) ** 2 > REMAINDER**2:  # it is not going to fit
                break
        if min(abs(guess - s) for s in tried) < 1e-3:
            break
        tried.add(guess)
    here, remainder = best(), _size(residual(best()))
    side = int(np.sign(here))
    flat = (
        remainder < REMAINDER and side and _size(residual(float(round(here) + side))) < 1.2 * remainder + 1e-3
    )
    return here, remainder, side if flat or abs(here) >= math.log2(LARGEST) else 0


@cache
def _repelling(model: Model) -> Model:
    link = model.link
    return model.replace(potential=lambda r: -link.U(r))


def _grid_effects(model: Model, series: Series, cells: int) -> tuple[float, float]:
    """The relative changes in D that mimic what a sound scheme does on this grid.

    The first is for second-order differences with a sampled kernel. The second is the numerical
    diffusion of first-order upwinding.
    """
    h, k = 2 * model.L / cells, series.modes
    q2 = sum((np.pi / model.L * part) ** 2 for part in k)
    weight = q2 * np.abs(series.c) ** 2
    if not weight.any():
        return 0.0, 0.0
    differences = h**2 * float((q2 * weight).sum() / weight.sum()) / 8
    exact, kernel = model.V_hat(*k), 0.0
    for offset in (0.0, 0.5):  # V sampled at the cells' centres, and at their corners
        line = h * ((np.arange(cells) + cells // 2) % cells - cells // 2 + offset)
        V = model.V(np.sqrt(sum(x**2 for x in np.meshgrid(*[line] * model.dim))))
        sampled = np.fft.fftn(V, norm="forward")[tuple(part.astype(int) % cells for part in k)]
        sampled = (sampled * np.exp(-2j * np.pi * offset * sum(k) / cells)).real
        scale = (weight * np.maximum(np.abs(exact), model.D)).sum()
        kernel = max(kernel, float((weight * np.abs(sampled - exact)).sum() / scale) if V.max() < 1e6 else 0)
    # Upwinding adds |u| Δx/2 to D, where u = -∇V*f.
    axes = centred(2 * max(series.c.shape), model.dim)
    slopes, speeds = (
        np.array([Series(1j * np.pi / model.L * part * c).on(axes) for part in k])
        for c in (series.c, model.volume * exact * series.c)
    )
    upwind = h / 2 * float((np.abs(speeds) * slopes**2).sum() / (slopes**2).sum()) / model.D
    return 1.5 * (differences + kernel), 1.5 * upwind


def _figure(value: float) -> str:
    """Three digits, and more for a value near 1."""
    digits = 3 if abs(value - 1) > 0.02 else min(12, 2 - int(math.log10(abs(value - 1) + 1e-12) - 1))
    return f"{value:#.{digits}g}".rstrip(".")
