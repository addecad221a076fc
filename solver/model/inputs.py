"""The functions that state a problem in time, each with its survey."""

from collections.abc import Iterator
from functools import cached_property
from operator import itemgetter

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from linkfield.model import grid
from linkfield.model.fitting import Fit
from linkfield.model.given import Function
from linkfield.model.parameters import Model
from linkfield.model.polynomials import Piecewise, rule
from linkfield.model.potential import Array
from linkfield.model.source import Source
from linkfield.model.survey import FEW_NODES, Survey, survey

_ORDER = 16  # of the panels on which masses are found
_MOMENTS = 16  # the most times at which a source is compared with a grid
_first = itemgetter(0)
_TAIL = 300.0  # times what the narrowest panels show: beside |t|^-a there is 1/(1 - a) times as much
_SEED = 1e-13
_NEGATIVE = 1e-13  # of the peak: what round-off may leave below 0 in a formula for a density


class Inputs:
    """The initial density up to a factor, W and the source. Each is surveyed when it is first needed."""

    def __init__(
        self,
        model: Model,
        initial: Function | str | None,
        source: Function | str | None,
        t_end: float,
        names: tuple[str, str] = ("initial", "source"),
    ) -> None:
        # A function may read variables that have changed since the model last surveyed it.
        self.model = model.replace() if callable(model.external) else model
        self.t_end = t_end
        self.box = [(-model.L, model.L)] * model.dim
        self.initial_function = grid.as_function(
            names[0], grid.paper_start(model) if initial is None else initial, model
        )
        self.source_function = None if source is None else grid.as_function(names[1], source, model, "t")

    @cached_property
    def initial(self) -> Survey:
        return survey(self.initial_function, self.box)

    @cached_property
    def source(self) -> Survey | None:
        if self.source_function is None or not self.t_end:
            return None
        return survey(self.source_function, [*self.box, (0.0, self.t_end)])

    @property
    def source_scale(self) -> float:
        """The size of a source that matters: its own, or that which would double the mass."""
        assert self.source
        return max(self.source.typical, self.model.mass / self.model.volume / self.t_end)

    def initial_density(self, tolerance: float, order: int = _ORDER) -> Piecewise:
        """With the model's mass, on panels that hold it to this share of its mean.

        Where V could make a fainter wave grow, they hold that too, if any panels can.
        """
        survey, axes = self.initial, range(self.model.dim)
        seed = min(_SEED, tolerance) * survey.typical
        keep = self.model.interacts and all(survey.fit(axis, seed, order).complete for axis in axes)
        shape = survey.approximation(seed if keep else tolerance * survey.typical, order, checked=True)
        if (least := shape.values.min()) < -_NEGATIVE * shape.values.max():
            raise ValueError(f"initial is negative in places (down to {least:.3g}): give a density >= 0")
        if not (mean := shape.mean()) > 0:
            raise ValueError("initial is 0 wherever it was sampled, so it has no mass: widen it")
        return shape._replace(values=shape.values * (self.model.mass / self.model.volume / mean))

    def source_fit(self, axis: int, tolerance: float, order: int = _ORDER, narrowest: float = 0) -> Fit:
        """Panels that hold the source, along an axis of space or the last one, which is time."""
        if self.source is None:
            return Fit(np.array([*self.box, (0.0, self.t_end)][axis]), np.zeros(1))
        return self.source.fit(axis, tolerance * self.source_scale, order, narrowest)

    def _source_by_panel(self, tolerance: float) -> Iterator[Piecewise]:
        """On each panel in time, the source times that panel's length."""
        assert self.source
        *space, time = fits = [self.source_fit(axis, tolerance) for axis in range(self.model.dim + 1)]
        order = _ORDER if all(fit.complete for fit in fits) else FEW_NODES
        for span in sliding_window_view(time.edges, 2):
            part = self.source.sampled([*(fit.edges for fit in space), span], order)
            yield part._replace(values=part.values * np.ptp(span))

    def source_moments(self, tolerance: float) -> list[Piecewise]:
        """The source at some times, each scaled to what it would add if it were the only one."""
        strongest: list[tuple[float, Piecewise]] = []
        total = 0.0
        for edges, values in self._source_by_panel(tolerance):
            shapes = (Piecewise(edges[:-1], values[..., i]) for i in range(0, values.shape[-1], 2))
            size, shape = max(
                ((one._replace(values=abs(one.values)).mean(), one) for one in shapes), key=_first
            )
            strongest = sorted([*strongest, (size, shape)], key=_first)[-_MOMENTS:]
            total += size
        kept = [(size, shape) for size, shape in strongest if size > tolerance * total] or strongest[-1:]
        return [
            shape._replace(values=shape.values * min(total / (size or 1.0), len(kept)))
            for size, shape in kept
        ]

    def final_mass(self, tolerance: float) -> float:
        """The model's mass, plus the integral of the source."""
        if self.source is None:
            return self.model.mass
        return self.model.mass + self.model.volume * sum(
            part.mean() for part in self._source_by_panel(tolerance)
        )

    def unseen_mass(self, tolerance: float) -> tuple[float, float]:
        """About the most that the source adds within round-off of a singular moment, and that moment."""
        if self.source is None or not (fit := self.source_fit(self.model.dim, tolerance)).complete:
            return 0.0, 0.0
        unresolved = fit._replace(misfit=fit.misfit * (fit.misfit > tolerance * self.source_scale))
        return _TAIL * self.model.volume * self.t_end * unresolved.mean_misfit, unresolved.worst_place

    def name_of_source(self, cells: int) -> str | None:
        """As a result's settings hold it: a formula itself, and a function by its values at some time."""
        if (function := self.source_function) is None or isinstance(function.given, str):
            return None if function is None else str(function.given)
        return grid.digest(function(*grid.mesh(self.model, cells), (self.t_end or 1) / 3))

    def on_grid(
        self, cells: int, rtol: float, dt: float | None = None, averaged: bool = False
    ) -> Source | None:
        """The source at the cell centres, or `averaged` over the cells."""
        if (function := self.source_function) is None:
            return None
        points = grid.mesh(self.model, cells)
        faces = np.linspace(-self.model.L, self.model.L, cells + 1)

        def at_centres(t: float) -> Array:
            return function(*points, t)

        def averages(t: float) -> Array:
            return Piecewise(edges, function(*points, t)).averages(cells)

        if averaged:
            edges = tuple(
                np.union1d(faces, self.source_fit(axis, rtol, 6).edges) for axis in range(len(points))
            )
            points = tuple(np.meshgrid(*(rule(e[:-1], e[1:], FEW_NODES)[0] for e in edges), indexing="ij"))
        scale = self.model.mass / self.model.volume / (self.t_end or 1)
        return Source(averages if averaged else at_centres, self.source, scale, rtol, dt)
