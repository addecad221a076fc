"""The picture of a sweep: curves or maps, with a panel for each value of any further parameters."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from linkfield.errors import choice
from linkfield.plotting import style

MOST_CURVES, MOST_PANELS = 6, 12


def draw(result: Any, sheet: Any, quantity: str, log: bool) -> tuple[Any, str]:
    """Draw `quantity` along the longest numeric axis. Returns the figure, and what to say above it."""
    varied = list(result.settings["vary"])
    numeric = [name for name, array in result.values.items() if array.dtype.kind in "iuf"]
    values = result.values[choice("quantity", quantity, [name for name in numeric if name not in varied])]
    ticks = {name: result.values[name] for name in varied}
    names = [name for name in varied if name != "seed" and len(ticks[name]) > 1]
    names = sorted(names, key=lambda name: (name not in numeric, -len(ticks[name])))
    names = names or [max(varied, key=lambda name: len(ticks[name]))]
    order = {
        name: np.argsort(ticks[name]) if name in numeric else np.arange(len(ticks[name])) for name in names
    }

    def arranged(array: Any) -> Any:
        """With the axes in the order of `names`, each sorted, and then one axis for the seeds."""
        array = np.moveaxis(array, [varied.index(name) for name in names], range(len(names)))
        return array.reshape(*array.shape[: len(names)], -1)[np.ix_(*order.values())]

    runs = np.ma.masked_invalid(arranged(values))
    mean, seeds = runs.mean(axis=-1).filled(np.nan), runs.count(axis=-1)
    error = (runs.std(axis=-1) / np.ma.sqrt(seeds - 1)).filled(np.nan)
    failed = arranged(result.status == "failed").any(axis=-1)
    unstable = arranged(result.values.get("stable", np.ones(values.shape)) == 0).any(axis=-1)
    along = [(name, ticks[name][order[name]]) for name in names]

    shape = mean.shape[2:]
    sheet, places = style.layout(min(math.prod(shape), MOST_PANELS), sheet=sheet)
    for axes, index in zip(places, np.ndindex(shape), strict=False):
        part = [array[(..., *index)] for array in (mean, error, failed, unstable)]
        if len(along) > 1 and len(along[1][1]) > MOST_CURVES:
            _map(axes, along, part[0], part[2], mean, style.symbol(quantity), log)
        else:
            if axes is not places[0]:
                axes.sharey(places[0])
            _curves(axes, along, *(array.reshape(len(mean), -1).T for array in part))
            axes.set(ylabel=style.symbol(quantity))
            if log and (mean > 0).any():
                axes.set_yscale("log")
        fixed = {name: points[i] for (name, points), i in zip(along[2:], index, strict=True)}
        axes.set_title(style.assignments(fixed), size="medium")
    counts = result.summary()
    notes = [
        f"Sweep of {counts['solver']}",
        style.assignments(
            {name: ticks[name][0] for name in varied if name not in names and len(ticks[name]) == 1}
        ),
        f"mean of {runs.shape[-1]} seeds" * (runs.shape[-1] > 1),
        *(f"{counts[key]} of {counts['points']} {key}" for key in ("failed", "pending") if counts[key]),
        f"the first {MOST_PANELS} of {math.prod(shape)} panels" * (math.prod(shape) > MOST_PANELS),
    ]
    return sheet, ", ".join(filter(None, notes))


def _axis(axes: Axes, which: str, name: str, points: Any) -> Any:
    """Label an axis and choose its scale. Returns where the points lie on it."""
    axes.set(**{f"{which}label": style.symbol(name)})
    if points.dtype.kind == "U":
        axis = getattr(axes, f"{which}axis")
        axis.set_ticks(range(len(points)), [style.literal(text, 18) for text in points], size="small")
        return np.arange(len(points))
    if len(points) > 2 and points[0] > 0:
        gaps, ratios = np.diff(points), np.diff(np.log(points))
        if gaps.max() > 3.5 * gaps.min() and np.ptp(ratios) < ratios.mean():  # nearly geometric
            axes.set(**{f"{which}scale": "log"})
    return points


def _curves(
    axes: Axes, along: list[tuple[str, Any]], mean: Any, error: Any, failed: Any, unstable: Any
) -> None:
    x = _axis(axes, "x", *along[0])
    line = "none" if along[0][0] == "seed" or along[0][1].dtype.kind == "U" else "-"
    for i, (colour, marker) in enumerate(zip(style.COLOURS[: len(mean)], style.MARKERS, strict=False)):
        label = style.assignments({along[1][0]: along[1][1][i]}) if len(along) > 1 else None
        look: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 5 if len(x) < 60 else 2}
        axes.plot(x, mean[i], linestyle=line, label=label, **look)
        axes.vlines(x, mean[i] - error[i], mean[i] + error[i], colors=colour)
        axes.plot(x[unstable[i]], mean[i][unstable[i]], linestyle="none", markerfacecolor="white", **look)
    if unstable.any():
        axes.plot([], [], "o", color=style.GREY, markerfacecolor="white", label="unstable")
    if (lost := x[failed.any(axis=0)]).size:
        foot = axes.get_xaxis_transform()
        axes.plot(lost, np.full(len(lost), 0.03), "x", color="black", transform=foot, label="failed")
    if axes.get_legend_handles_labels()[0]:
        style.legend(axes)


def _map(
    axes: Axes, along: list[tuple[str, Any]], mean: Any, failed: Any, every: Any, name: str, log: bool
) -> None:
    x, y = _axis(axes, "x", *along[0]), _axis(axes, "y", *along[1])
    log = log and bool((every > 0).any())
    known = every[every > 0 if log else np.isfinite(every)]
    scale = {"vmin": known.min(), "vmax": known.max(), "norm": "log" if log else None} if known.size else {}
    edges = _edges(x, axes.get_xscale() == "log"), _edges(y, axes.get_yscale() == "log")
    axes.grid(False)
    style.colour_bar(axes, axes.pcolormesh(*edges, mean.T, cmap=style.MAP, rasterized=True, **scale), name)
    if failed.any():
        i, j = np.nonzero(failed)
        axes.plot(x[i], y[j], "x", color="black", markersize=4, label="failed")
        style.legend(axes)


def _edges(points: Any, log: bool) -> Any:
    """The edges of cells round the points, halfway between them on the axis's own scale."""
    z = np.log(points) if log else points
    z = np.r_[2 * z[0] - z[1], z, 2 * z[-1] - z[-2]]
    return np.exp((z[1:] + z[:-1]) / 2) if log else (z[1:] + z[:-1]) / 2
