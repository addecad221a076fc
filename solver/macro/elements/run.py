"""A run on spectral elements, which chooses its steps and its panels for one tolerance."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.macro import breakdown
from linkfield.macro.collocation import SWEEPS, affordable_growth, radau_tableau
from linkfield.macro.elements import convolution, radau
from linkfield.macro.elements.equation import Equation, UnsuitableError
from linkfield.macro.elements.layout import NARROWEST, first_mesh
from linkfield.macro.elements.mesh import Mesh
from linkfield.macro.elements.resolution import Resolution
from linkfield.macro.elements.space import Axis
from linkfield.macro.measures import COLUMNS
from linkfield.macro.stepping import StepControl
from linkfield.macro.transitions import Transitions
from linkfield.model import sampling
from linkfield.model.fitting import INSIDE
from linkfield.model.inputs import Inputs
from linkfield.model.polynomials import Piecewise, rule
from linkfield.model.potential import Array
from linkfield.runs.results import Recorder

_CONTROL = StepControl(shrink=0.1, grow=5.0, safety=0.85, stretch=1.1)
_ESTIMATE = 0.6  # a step's estimate may be the tolerance to this power,
_LAST_STEPS = 30.0  # and near the end this multiple of it
_RETREAT = 0.3  # the factor on a step whose stages were not found
_FIRST_STEP = 0.01  # of the shortest time that matters
_REDO = 30.0  # a step is taken again if it leaves a panel this far beyond what is allowed
_JOIN_EVERY = 4  # steps
_JOIN_SHARE = 0.15  # of the panels, which must go to make a new mesh worth its cost
_GROWTH = 2.5  # the logarithm of the most that a disturbance should grow in a step
_RISE = 30.0  # the growth of a disturbance from which errors could have seeded what came of it
_NOISE = 0.1  # added to the disturbance at each step, so that it has a share in every mode
_VACUUM = 1e-3  # of the peak: with m > 1, a density below it is a free boundary in the making
_COLLAPSE = 1e3  # the growth of the peak that counts as one, in a model that can collapse
_MOST_NODES = {1: 2**17, 2: 2**19}
_MOST_INTERACTING = 2**12  # nodes on a line, between all pairs of which V is held


class Method(NamedTuple):
    tolerance: float
    order: int  # the nodes of a panel
    stages: int


def distance(f: Piecewise, other: Piecewise) -> tuple[float, float]:
    """The largest, relative to the peak of f; and in L1, relative to its mass."""
    cuts = tuple(map(np.union1d, f.edges, other.edges))
    order = max(f.order, other.order) + 4
    nodes = [rule(edges[:-1], edges[1:], order)[0].ravel() for edges in cuts]
    apart = Piecewise(cuts, abs(f.on_grid(*nodes) - other.on_grid(*nodes)))
    return float(apart.values.max() / f.values.max()), apart.mean() / abs(f.mean())


class ElementRun:
    """`spend` is told the work of each step, and may raise to end the run."""

    meshes: Sequence[Mesh]
    equation: Equation
    unknowns: Array
    f: Array  # at the Gauss nodes
    resolution: Resolution

    def __init__(self, inputs: Inputs, method: Method, spend: Callable[[float, str], None]) -> None:
        self.inputs, self.method, self.spend = inputs, method, spend
        self.model = model = inputs.model
        self.tableau = radau_tableau(method.stages)
        self.t = 0.0
        self.stats = {"steps": 0, "rejected": 0, "sweeps": 0, "meshes": 0}
        self.recorder = Recorder("t", *COLUMNS)
        self.transitions = Transitions[Piecewise](lambda f, other: distance(f, other)[1], _RISE)
        self.grown = 0.0  # the logarithm of the most that the probe has grown, from any time until now
        self.pulses = inputs.source_fit(model.dim, method.tolerance).edges
        self.random = np.random.default_rng(0)
        self.probe: Array | None = None  # a disturbance, whose growth bounds the step

        data = inputs.initial_density(method.tolerance, method.order)
        if data.order != method.order or not convolution.is_possible(model):
            raise UnsuitableError("the initial density or V has a break along a curve")
        self._require_no_vacuum(data.values)
        meshes = [first_mesh(inputs, axis, method.tolerance, method.order) for axis in range(model.dim)]
        self._move_to(meshes, data)
        while True:
            excess = list(map(np.maximum, self.resolution.excess(), self.resolution.excess_of(data)))
            if max(map(np.max, excess)) <= 1:
                break
            self._move_to(self._halved(excess), data)
        self.first_peak = float(self.f.max())
        self.recorder.add(0.0, *self.equation.measures(self.f))
        self.dt = _FIRST_STEP * min(inputs.t_end, self.resolution.diffusion_time)

    @property
    def density(self) -> Piecewise:
        return Piecewise(self.equation.space.edges, self.f)

    def _move_to(self, meshes: Sequence[Mesh], f: Piecewise) -> None:
        """Make the equation on these meshes, and put f on them."""
        tolerance, order, _ = self.method
        nodes = math.prod(order * len(mesh.widths) for mesh in meshes)
        paired = self.model.interacts and self.model.dim == 1
        if nodes > (_MOST_INTERACTING if paired else _MOST_NODES[self.model.dim]):
            raise ConvergenceError(f"at t = {self.t:.6g} the density needs more than {nodes // 2} nodes")
        self.spend(_work_of_a_mesh(nodes, paired), self._purpose(nodes))
        probe = None if self.probe is None else self.equation.space.along_all(Axis.values, self.probe)
        self.meshes = meshes
        edges = [mesh.edges for mesh in meshes]
        self.equation = Equation(self.model, self.inputs.source_function, edges, order, tolerance)
        space = self.equation.space
        self.unknowns = space.nearest(f)
        self.f = space.along_all(Axis.values, self.unknowns)
        self.probe = None if probe is None else space.nearest(f._replace(values=probe))
        self.resolution = self._resolution(self.f, self.t)
        self.stats["meshes"] += 1

    def _purpose(self, nodes: int) -> str:
        return f"going beyond t = {self.t:.6g} with spectral elements on {nodes} nodes"

    def _resolution(self, f: Array, t: float) -> Resolution:
        t_end = self.inputs.t_end
        return Resolution(self.equation, self.meshes, f, self.method.tolerance, t_end - t, t_end)

    def _halved(self, excess: Sequence[Array]) -> list[Mesh]:
        for name, mesh, along in zip("xy", self.meshes, excess, strict=False):
            if (narrow := (along > 1) & (mesh.widths < NARROWEST * self.model.L)).any():
                place = f"{name} = {mesh.edges[narrow.argmax()]:.6g}"
                raise UnsuitableError(
                    f"at t = {self.t:.6g} the density is too sharp for any panel near {place}"
                )
        return [mesh.halved(along > 1) for mesh, along in zip(self.meshes, excess, strict=True)]

    def advance(self, until: float) -> Piecewise:
        """No step crosses an edge between the panels that hold the source in time."""
        while self.t < until:
            after = int(np.searchsorted(self.pulses, self.t, side="right"))
            self._step(min(until, self.pulses[after]), *self.pulses[after - 1 : after + 1])
        return self.density

    def _step(self, end: float, *panel: float) -> None:
        """Try one step towards `end`, within a panel in time."""
        equation, tableau, space = self.equation, self.tableau, self.equation.space
        tolerance, _, stages = self.method
        dt = _CONTROL.towards(self.dt, end - self.t)
        if self.t + self.dt == self.t:
            raise ConvergenceError(f"the step fell to 0 at t = {self.t:.6g}")
        margin = min(INSIDE * panel[1], (panel[1] - panel[0]) / 4)  # the source may jump at either end
        times = np.clip(self.t + dt * np.append(0, tableau.nodes), panel[0] + margin, panel[1] - margin)
        scale = space.by_unknown(self.resolution.scale)
        with np.errstate(all="ignore"):  # a step that diverges is rejected
            step = radau.attempt(equation, tableau, self.f, times, dt, scale, tolerance)
        self.stats["sweeps"] += step.sweeps
        self.spend(_work_of_a_step(equation, stages, step.sweeps), self._purpose(self.f.size))
        weight = space.by_unknown(self.resolution.step_weight(dt))
        # The end of a step has twice the order of the estimate. Later steps damp the modes that lack it.
        allowed = tolerance**_ESTIMATE if self.t + 2.5 * dt < self.inputs.t_end else _LAST_STEPS * tolerance
        error = float((weight * step.error).max()) / allowed if step.sweeps < SWEEPS else math.inf
        factor = _CONTROL.factor(error, stages) if error < math.inf else _RETREAT
        if (affordable := affordable_growth(step.sweeps)) < min(factor, 1.5):
            equation.take_whole_jacobian()
        factor = min(factor, affordable)
        growth, probe = self._growth(step, dt) if error <= 1 and self.model.interacts else (0.0, None)
        factor = min(factor, _GROWTH / max(growth, 1e-9))
        self.dt = max(dt * factor, self.dt if dt < self.dt and factor >= 1 else 0)
        if not (error <= 1 and growth <= 2 * _GROWTH):
            self.stats["rejected"] += 1
            return

        t = end if dt == end - self.t else self.t + dt
        unknowns = self.unknowns + step.change
        f = space.along_all(Axis.values, unknowns)
        resolution = self._resolution(f, t)
        excess = resolution.excess()
        worst = max(map(np.max, excess))
        if worst > (_REDO if t < self.inputs.t_end else 1):
            self.stats["rejected"] += 1
            self.dt = dt
            self._move_to(self._halved(excess), self.density)
            return
        self.t, self.unknowns, self.f, self.probe, self.resolution = t, unknowns, f, probe, resolution
        self.stats["steps"] += 1
        self.recorder.add(t, *equation.measures(f))
        self.grown = min(max(self.grown + growth, 0.0), 700.0)
        self.transitions.add(t, math.exp(self.grown), self.density)
        self._watch()
        if worst > 1:
            self._move_to(self._halved(excess), self.density)
        elif self.stats["steps"] % _JOIN_EVERY == 0 and t < self.inputs.t_end:
            self._join()

    def _growth(self, step: radau.Step, dt: float) -> tuple[float, Array]:
        """The logarithm of the growth of a disturbance, in L1, and that disturbance after the step.

        A long implicit step would damp a mode that should grow, while it is too faint to show in the error.
        """
        space = self.equation.space

        def size(unknowns: Array) -> float:
            return float((space.weights * abs(space.along_all(Axis.values, unknowns))).sum())

        probe = _NOISE * self.unknowns * self.random.standard_normal(space.shape) / self.model.mass
        if self.probe is not None:
            probe += self.probe
        mass = (space.weights * space.along_all(Axis.values, probe)).sum()
        probe -= self.unknowns * (mass / (space.weights * self.f).sum())
        after = radau.disturbed(self.equation, self.tableau, self.f, dt, step.solve, probe)
        grown = size(after)
        return math.log(grown / size(probe)), after / grown

    def _join(self) -> None:
        panels = sum(len(mesh.widths) for mesh in self.meshes)
        if sum(mesh.removable().sum() for mesh in self.meshes) < max(_JOIN_SHARE * panels, 3):
            return
        spare = [self.resolution.joinable(axis) for axis in range(self.model.dim)]
        if sum(map(np.sum, spare)) >= _JOIN_SHARE * panels:
            self._move_to(list(map(Mesh.without, self.meshes, spare)), self.density)

    def _require_no_vacuum(self, f: Array) -> None:
        if self.model.m > 1 and f.min() < _VACUUM * f.max():
            raise UnsuitableError(f"at t = {self.t:.6g} the density has a free boundary")

    def _watch(self) -> None:
        """Raise if the solution itself comes to an end."""
        f, space = self.f, self.equation.space

        def place(node: np.intp) -> str:
            return sampling.place([points.flat[node] for points in space.points])

        if f.max() > _COLLAPSE * self.first_peak and (cause := breakdown.cause_of_collapse(self.model)):
            raise breakdown.collapse(self.t, place(f.argmax()), cause)
        if self.inputs.source and f.min() < 0:
            ripples = max(map(np.max, space.tails(f))) + self.method.tolerance * f.max()
            if f.min() < -100 * ripples:
                raise breakdown.drained(self.t, place(f.argmin()))
        self._require_no_vacuum(f)


def _work_of_a_mesh(nodes: int, paired: bool) -> float:
    """In about seconds, from measured times."""
    return 1e-3 + 3e-7 * nodes + paired * (3e-5 * nodes + 2e-8 * nodes**2)


def _work_of_a_step(equation: Equation, stages: int, sweeps: int) -> float:
    nodes, model = equation.W.size, equation.model
    sweep = 1e-4 + stages * nodes * (3e-8 + 4e-10 * nodes ** (1 / model.dim) * model.interacts)
    factorisation = 4e-11 * nodes**3 if equation.dense else 1e-6 * nodes * (model.dim == 1)
    return float(4e-4 + (sweeps + 2) * sweep + stages * factorisation)
