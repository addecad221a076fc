"""Single panels: a density, particles with their links, a history, a branch."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize

import linkfield as lf
from linkfield.model import Model, grid
from linkfield.model.potential import Array
from linkfield.plotting import style

MOST_PARTICLES, MOST_LINKS = 20_000, 5_000  # more would only hide each other
DEPTH = 1e-12  # of a logarithmic scale; what lies further below the peak is round-off

Span = tuple[float, float]


def span(f: Array, log: bool = False) -> Span:
    """The range of values that a scale for f must cover."""
    low, high = float(f.min()), float(f.max())
    if log:
        high = high if high > 0 else 1.0
        low = max(float(np.min(f, where=f > 0, initial=high)), DEPTH * high)
    if high - low <= 1e-12 * abs(high):  # do not magnify the round-off of a uniform state
        return (0.9 * low, 1.1 * high) if high > 0 else (low, 1.0)
    return low, high


def density(
    axes: Axes, model: Model, f: Array, limits: Span | None = None, log: bool = False, **look: Any
) -> Any:
    """Draw values at the cell centres as a profile or a map, and return the artist."""
    low, high = limits or span(f, log)
    L, name = model.L, look.pop("name", "density f")
    axes.set(xlabel="x", xlim=(-L, L))
    if f.ndim == 2:
        norm = (LogNorm if log else Normalize)(low, high)
        values = np.maximum(f.T, low) if log else f.T
        image = axes.imshow(values, style.MAP, norm, origin="lower", extent=(-L, L, -L, L))
        if axes.get_ylabel() != "y":  # the later frames of an animation keep the first one's bar
            style.colour_bar(axes, image, name)
        axes.set(ylabel="y")
        axes.grid(False)
        return image
    if log:
        axes.set(yscale="log", ylim=(low / 2, high * 2))
    else:
        low = min(low, 0) if low < high / 2 else low
        axes.set(ylim=(low - 0.04 * (high - low), high + 0.06 * (high - low)))
    axes.set(ylabel=name)
    x = grid.centres(model, len(f))
    x = np.r_[x[-1] - 2 * L, x, x[0] + 2 * L]  # with one more cell at each end, the line reaches the sides
    f = np.pad(f, 1, mode="edge" if model.walls else "wrap")
    return axes.plot(x, f, **{"color": style.BLUE, **look})[0]


def _some(rows: Any, most: int) -> Any:
    """At most so many rows, at random but the same at every call."""
    return rows if len(rows) <= most else rows[np.random.default_rng(0).choice(len(rows), most, False)]


def link_paths(model: Model, positions: Array, links: Any) -> Array:
    """Each link the short way round a periodic box, and again from the far end of every side that it crosses.

    In 2D a link is a segment. In 1D it is an arch, as high as the link is long.
    """
    L = model.L
    start = positions[links[:, 0]]
    reach = positions[links[:, 1]] - start
    if not model.walls:
        reach = (reach + L) % (2 * L) - L
    if model.dim == 1:
        angle = np.linspace(0, np.pi, 17)
        paths = np.stack([start + reach * (1 - np.cos(angle)) / 2, abs(reach) * np.sin(angle)], axis=-1)
    else:
        paths = np.stack([start, start + reach], axis=1)
    if model.walls:
        return paths
    back = np.zeros((len(links), 2))
    back[:, : model.dim] = -2 * L * np.floor((start + reach + L) / (2 * L))
    copies = []
    for sides in itertools.product((False, True), repeat=2):
        crossing = (back[:, list(sides)] != 0).all(axis=1)
        copies.append(paths[crossing] + (back[crossing] * sides)[:, None])
    return np.concatenate(copies)


def particles(axes: Axes, model: Model, positions: Array, links: Any, reach: float = 0.0) -> list[Any]:
    """Draw the particles and their links, or a sample of them, and return the artists."""
    L, dots, drawn = model.L, _some(positions, MOST_PARTICLES), _some(links, MOST_LINKS)
    paths = link_paths(model, positions, drawn)
    faint = float(np.clip(12 / np.sqrt(len(drawn) + 1), 0.12, 0.9))
    lines = LineCollection(list(paths), colors=style.RED, linewidths=0.3 + faint, alpha=faint)
    axes.add_collection(lines, autolim=False)
    size = float(np.clip(50 / np.sqrt(len(dots)), 0.9, 5))
    y = dots[:, 1] if model.dim == 2 else np.zeros(len(dots))
    (points,) = axes.plot(dots[:, 0], y, "o", color=style.BLUE, markersize=size, markeredgewidth=0)
    for artist in lines, points:
        artist.set_rasterized(len(dots) + len(drawn) > 3000)  # or a PDF takes long to open
    axes.set(xlabel="x", xlim=(-L, L))
    if model.dim == 2:
        axes.set(ylabel="y", ylim=(-L, L), aspect="equal")
        axes.grid(False)
    else:
        top = reach or paths[..., 1].max(initial=model.reach)
        axes.set(ylabel="length of the link", ylim=(-0.04 * top, 1.06 * top))
    counts = [
        f"{len(part):,} of {len(whole):,} {name}" if len(part) < len(whole) else f"{len(whole):,} {name}"
        for part, whole, name in ((dots, positions, "particles"), (drawn, links, "links"))
        if len(whole)
    ]
    note = axes.text(0.5, 1.02, ", ".join(counts), transform=axes.transAxes, ha="center", size="small")
    return [lines, points, note]


def history(axes: Axes, samples: Any, name: str, label: str | None = None) -> None:
    """Draw one column of a history against time."""
    values = getattr(samples, name)
    if name == "xi_star":  # which is 0 for the uniform state, and infinite while a cell is empty
        usable = np.isfinite(values) & (values > 0)
        if usable.any():
            values = np.where(usable, values, np.nan)
            axes.set_yscale("log")
        elif np.isinf(values).all():
            axes.text(0.5, 0.5, "infinite: some cells are empty", transform=axes.transAxes, ha="center")
    axes.plot(samples.t, values, marker="o" if np.isfinite(values).sum() == 1 else None)
    axes.set(xlabel="t", ylabel=label or style.symbol(name))


def curve(axes: Axes, D: Any, y: Any, stable: Any, colour: str = style.BLUE, label: str = "") -> None:
    """Draw a curve of steady states: solid where they are stable, and dashed where not."""
    D, y, stable = np.asarray(D), np.asarray(y), np.asarray(stable, dtype=bool)
    fold = np.zeros(len(D), dtype=bool)  # a fold is marginal, and belongs to the parts on both its sides
    fold[1:-1] = np.diff(D)[:-1] * np.diff(D)[1:] < 0
    firm = (stable | fold)[:-1] & (stable | fold)[1:]
    start = 0
    for solid, steps in itertools.groupby(firm):
        part = slice(start, (start := start + len(list(steps))) + 1)
        named = bool(solid or not firm.any())
        axes.plot(D[part], y[part], "-" if solid else "--", color=colour, label=label if named else "")
        if named:
            label = ""


def uniform(axes: Axes, D_c: float, low: float, high: float, colour: str = style.GREY) -> None:
    """Draw the uniform state at height 0, from D = low to high."""
    axes.plot([min(low, D_c), D_c], [0, 0], "--", color=colour)
    axes.plot([D_c, max(high, D_c)], [0, 0], "-", color=colour)
    axes.set(xlabel="D")


def bifurcation(axes: Axes, branch: "lf.Branch", y: Array) -> None:
    """Draw a branch at the heights y, with any uniform state at 0, and mark where something happens."""
    low, high = branch.D.min(), branch.D.max()
    from_uniform = branch.mode is not None
    if from_uniform and branch.D_c is not None:
        uniform(axes, branch.D_c, low, high + 0.12 * (high - low))
    axes.set(xlabel="D")
    curve(axes, branch.D, y, branch.stable)
    axes.plot([], [], "-", color=style.BLUE, label="stable")
    axes.plot([], [], "--", color=style.BLUE, label="unstable")
    if branch.D_c is not None:
        height = 0 if from_uniform else y[0]
        axes.plot(branch.D_c, height, "o", color="black", label=f"onset, D = {branch.D_c:.5g}")
    equal = [] if branch.D_equal_energy is None else [branch.D_equal_energy]
    for name, places, marker, colour in (
        ("fold", branch.folds, "s", style.RED),
        ("equal energy", equal, "D", style.GREEN),
    ):
        if index := [abs(branch.D - D).argmin() for D in places]:
            label = f"{name}, D = {places[0]:.5g}" if len(index) == 1 else f"{name}s"
            axes.plot(branch.D[index], y[index], marker, color=colour, label=label)
