"""Where the values of a density stand, and what each stands for."""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.reading.grids import Axis
from linkfield.verification.reading.solution import Solution


@dataclass(frozen=True, eq=False)
class Points:
    """A uniform grid, any other tensor grid, or an unstructured mesh, in the model's box.

    Attributes
    ----------
    x, weights
        The coordinates along each axis and the area around each point, all in the shape of the values.
    spacing
        The typical distance between neighbours, along each axis.
    lines, bounds
        Along each axis of a tensor grid: the coordinates, and the two ends of the cell around each.
    axes
        The axes of a whole uniform grid.
    averages
        Whether the values are averages over those cells.
    """

    model: Model
    x: tuple[Array, ...]
    weights: Array
    spacing: tuple[float, ...]
    lines: tuple[Array, ...] = ()
    bounds: tuple[Array, ...] = ()
    axes: tuple[Axis, ...] = ()
    averages: bool = False

    @classmethod
    def of(cls, solution: Solution, model: Model, averages: bool) -> "Points":
        if averages and not solution.bounds:
            raise ValueError("cell averages need a grid, and its points are a mesh: give --values points")
        return cls(
            model,
            x=solution.points,
            weights=solution.weights,
            spacing=solution.spacing,
            lines=solution.lines or (),
            bounds=solution.bounds or (),
            axes=solution.axes or (),
            averages=averages,
        )

    @classmethod
    def on_grid(cls, model: Model, cells: int, grid: str = "centres", averages: bool = False) -> "Points":
        """The "centres", the "nodes" from -L, or the "closed" nodes of a uniform grid."""
        axis = Axis(cells, 0.5 if grid == "centres" else 0.0)
        line = axis.points(model.L)
        if grid == "closed":
            line = np.append(line, model.L)
        step = 2 * model.L / cells
        bounds = line[:, None] + [-step / 2, step / 2]
        if model.walls:
            bounds = np.clip(bounds, -model.L, model.L)
        is_whole = grid == "centres" or (grid == "nodes" and not model.walls)
        return cls(
            model,
            x=tuple(np.meshgrid(*[line] * model.dim, indexing="ij")),
            weights=reduce(np.multiply.outer, [np.diff(bounds)[:, 0]] * model.dim),
            spacing=(step,) * model.dim,
            lines=(line,) * model.dim,
            bounds=(bounds,) * model.dim,
            axes=(axis,) * model.dim if is_whole else (),
            averages=averages,
        )

    @classmethod
    def on_walls(cls, model: Model, count: int = 129) -> "Points":
        """Points all round the sides of the box."""
        rim = np.ones((count,) * model.dim, dtype=bool)
        rim[(slice(1, -1),) * model.dim] = False
        grid = cls.on_grid(model, count - 1, "closed")
        return cls(model, tuple(along[rim] for along in grid.x), grid.weights[rim], grid.spacing)

    @property
    def cells(self) -> int:
        """The cells per axis of a uniform grid that is as coarse."""
        return max(round(2 * self.model.L / max(self.spacing)), 2)

    def moved(self, by: Array) -> "Points":
        def each(arrays: tuple[Array, ...]) -> tuple[Array, ...]:
            return tuple(along + step for along, step in zip(arrays, by, strict=False))

        axes = tuple(
            Axis(axis.cells, axis.offset + step * axis.cells / (2 * self.model.L))
            for axis, step in zip(self.axes, by, strict=False)
        )
        return replace(self, x=each(self.x), lines=each(self.lines), bounds=each(self.bounds), axes=axes)

    def swapped(self) -> "Points":
        """With x and y exchanged. Values at them are the transpose of those at these."""
        return replace(
            self,
            x=tuple(along.T for along in self.x[::-1]),
            weights=self.weights.T,
            spacing=self.spacing[::-1],
            lines=self.lines[::-1],
            bounds=self.bounds[::-1],
            axes=self.axes[::-1],
        )

    def integral(self, values: Array) -> float:
        with np.errstate(all="ignore"):  # a run may have blown up
            return float((self.weights * values).sum())

    def size(self, values: Array) -> float:
        """The root mean square over the box, without overflow for a run that blew up."""
        top = float(np.abs(values).max())
        return top and top * math.sqrt(self.integral((values / top) ** 2) / self.model.volume)
