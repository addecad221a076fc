"""The coordinates and times among a file's named arrays: by its own links, else by name, else by value."""

from functools import cached_property
from itertools import islice

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.reading import grids, likeness, names
from linkfield.verification.reading.formats.variables import Variable, require_finite
from linkfield.verification.reading.messages import listing, quote
from linkfield.verification.reading.names import Claim
from linkfield.verification.reading.samples import MIN_CELLS, Hints

_GHOSTS = 2  # by how many points an array may differ from its coordinate: edges, or a ghost cell a side


def _is_a_line(x: Array) -> bool:
    """Whether this is one axis of a grid, and not a coordinate of each of its points."""
    return grids.is_ordered(x) and len(np.unique(x)) == len(x)


class Surroundings:
    """What stands beside the density in a file."""

    def __init__(self, found: dict[str, Variable], hints: Hints) -> None:
        self.hints = hints
        self.real = {key: item.values for key, item in found.items() if not item.flaw and item.points is None}
        self.arrays = {key: values for key, values in self.real.items() if values.size >= MIN_CELLS}
        self.linked = {key for item in found.values() for key in item.dims or () if key in self.arrays}
        self.vectors = {len(values) for values in self.arrays.values() if values.ndim == 1}

    @cached_property
    def _lists(self) -> dict[str, Array]:
        """The arrays with a row for each point of a mesh, and a column for each axis."""
        lists = {}
        for key, values in self.arrays.items():
            if values.ndim != 2 or min(values.shape) > 3 or names.claim(key) >= Claim.COMPUTED:
                continue
            rows = values if len(values) > 3 else values.T
            is_flat = rows.shape[1] == 2 or not np.ptp(rows[:, 2])
            spans = all(grids.spans(x, self.hints.region) for x in rows.T[:2])
            if is_flat and (names.role(key) == "points" or (spans and len(rows) in self.vectors)):
                lists[key] = rows
        return lists

    @cached_property
    def _axes(self) -> dict[str, str | None]:
        """The arrays that give one coordinate, each with the axis that its name says."""
        box = self.hints.region
        axes: dict[str, str | None] = {}
        unordered = 0
        for key, values in self.arrays.items():
            role = names.role(key)
            if not role and names.stated_time(key):
                continue
            if role == "x" or (
                role == "y" and (self.hints.model.dim == 2 or grids.spans(values.ravel(), box))
            ):
                axes[key] = role
            elif role in (None, "points") and names.claim(key) < Claim.COMPUTED and key not in self._lists:
                is_line = values.ndim == 1 and (grids.is_ordered(values) or role or key in self.linked)
                if grids.is_uniform(values.ravel(), box) or (is_line and grids.spans(values, box)):
                    axes[key] = None
                elif self._is_unnamed_list(key, unordered, axes):
                    axes[key] = None
                    unordered += 1
        return axes

    def _is_unnamed_list(self, key: str, before: int, axes: dict[str, str | None]) -> bool:
        """Whether this is x or y of an unstructured mesh, saved first and without a name."""
        values, dim = self.arrays[key], self.hints.model.dim
        is_next = len(axes) < dim and key == next(islice(self.arrays, before, None))
        if not (is_next and values.ndim == 1) or any(map(names.is_familiar, self.arrays)):
            return False
        others = (other for name, other in self.arrays.items() if name != key and other.ndim == 1)
        shuffles_them = dim == 2 or all(map(likeness.is_disordered, others))  # as noise would not
        return shuffles_them and grids.spans(values, self.hints.region)

    def is_coordinate(self, key: str) -> bool:
        return key in self._axes or key in self._lists or key in self.linked or names.role(key) == "t"

    @cached_property
    def _sides(self) -> set[int]:
        """The lengths of the coordinates' axes."""
        return {n for key in self._axes for n in self.arrays[key].shape}

    @cached_property
    def _point_counts(self) -> set[int]:
        """How many values a list of all points of the file's mesh or 2D grid would have."""
        counts = {len(rows) for rows in self._lists.values()}
        if self.hints.model.dim == 2:
            lines = [self.arrays[key] for key in self._axes]
            counts |= {x.size for x in lines if x.ndim > 1 or not _is_a_line(x)}
            counts |= {a * b for a in self._sides for b in self._sides}
        return counts

    def fits_the_grid(self, shape: tuple[int, ...]) -> bool:
        """Whether an array of this shape could hold a value at each point that the file names."""
        if not self._axes and not self._lists:
            return True
        matching = [n for n in shape if not self._sides.isdisjoint(range(n - _GHOSTS, n + _GHOSTS + 1))]
        return len(matching) >= self.hints.model.dim or not self._point_counts.isdisjoint(shape)

    def coordinates(self, key: str, item: Variable) -> list[Array]:
        """x and y of the variable `key`, or x alone, or nothing."""
        if item.points is not None:
            return self._columns(item.points)
        shape = item.values.shape
        where: list[Array] = []
        linked = [name for name in item.dims or () if name in self._axes]
        unused = [name for name in linked or self._axes if name != key]
        for axis in "xy"[: self.hints.model.dim]:
            named = [name for name in unused if self._axes[name] == axis]
            unnamed = [name for name in unused if not self._axes[name]]
            fitting = self._nearest(named, key, shape) or self._nearest(unnamed, key, shape, edges=False)
            if name := self._one_of(fitting, axis) or next(iter(named), None):
                unused.remove(name)
                where.append(require_finite(name, self.arrays[name]))
        if where or not self._lists:
            return where
        if not (lists := [name for name, rows in self._lists.items() if len(rows) in shape]):
            raise ValueError(
                f"{quote(key)} has the shape {shape}, and does not stand at the points "
                f"{listing(list(self._lists))}: if these are the data of an .xdmf file, give that file"
            )
        if not all(np.array_equal(self._lists[name], self._lists[lists[0]]) for name in lists):
            raise ValueError(f"its points could be any of {listing(lists)}: save only one of them")
        return self._columns(self._lists[lists[0]])

    def _columns(self, points: Array) -> list[Array]:
        """The coordinates that vary among the points of a mesh."""
        extents = np.ptp(require_finite("points", points), axis=0)
        columns = [x for x, extent in zip(points.T, extents, strict=True) if extent > 1e-9 * extents.max()]
        if len(columns) > 2:
            raise ValueError("its mesh is three-dimensional: save a plane one")
        if len(columns) != self.hints.model.dim:
            raise ValueError(likeness.IS_2D if len(columns) == 2 else likeness.IS_1D)
        return columns

    def _nearest(self, keys: list[str], key: str, shape: tuple[int, ...], edges: bool = True) -> list[str]:
        """Those of the right shape; if possible, in the same group as `key` and on the box."""
        fitting = [name for name in keys if set(self.arrays[name].shape) <= set(shape)]
        if edges and not fitting:
            fitting = [name for name in keys if {n - 1 for n in self.arrays[name].shape} <= set(shape)]
        box, group = self.hints.region, key.rpartition("/")[0]
        fitting = [name for name in fitting if not names.is_an_answer(name)] or fitting
        in_group = [name for name in fitting if name.rpartition("/")[0] == group]
        for choices in (in_group, fitting):
            if on_the_box := [name for name in choices if grids.spans(self.arrays[name].ravel(), box)]:
                return on_the_box
        return in_group or fitting

    def _one_of(self, keys: list[str], axis: str) -> str | None:
        if not keys:
            return None
        name = max(keys, key=lambda name: self.arrays[name].ndim)  # a mesh also tells which axis is which
        rivals = [key for key in keys if self.arrays[key].shape == self.arrays[name].shape]
        is_a_pair = len(rivals) == self.hints.model.dim == 2 and not self._axes[name]  # x and y, unnamed
        ordered = [np.sort(self.arrays[key], axis=None) for key in rivals]
        if not is_a_pair and any(np.abs(x - ordered[0]).max() > 1e-6 * self.hints.model.L for x in ordered):
            raise ValueError(f"{axis} could be any of {listing(rivals)}: save only one of them")
        return name

    def times(self, item: Variable) -> Array | None:
        """The time of each value, or of each slice along one of the axes."""
        shape = item.values.shape
        linked = [self.real[key] for key in item.dims or () if key in self.real and names.role(key) == "t"]
        if linked and linked[0].ndim == 1:
            return linked[0]
        if len(shape) == 1:  # a list of points may hold several times, but then each of them recurs
            t = self._clock([shape])
            return t if t is not None and len(np.unique(t)) <= len(t) / MIN_CELLS else None
        is_a_frame = len(shape) == self.hints.model.dim == 2 and self._point_counts.isdisjoint(shape)
        return None if is_a_frame else self._clock([shape, *((n,) for n in shape)])

    def times_for(self, count: int) -> Array | None:
        return self._clock([(count,)])

    def only_time(self) -> Array | None:
        """The single time that a file states."""
        times = {float(t) for key, t in self.real.items() if names.role(key) == "t" and t.ndim == 0}
        return np.array([*times]) if len(times) == 1 and 0 < min(times) < np.inf else None

    def _clock(self, shapes: list[tuple[int, ...]]) -> Array | None:
        keys = [key for key, t in self.real.items() if names.role(key) == "t" and t.shape in shapes]
        if not keys or self.hints.times:
            return None
        first = min((self.real[key] for key in keys), key=lambda t: t.ndim)
        rivals = [key for key in keys if self.real[key].shape == first.shape]
        if not all(np.allclose(self.real[key], first, rtol=1e-3, atol=0, equal_nan=True) for key in rivals):
            raise ValueError(f"its times could be any of {listing(rivals)}: list them with --times")
        return first
