"""The panels that show a run at one moment, for still pictures and for animations alike."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import linkfield as lf
from linkfield.model.potential import Array
from linkfield.plotting import panels

State = dict[str, Any]  # a result's fields by name, or a snapshot


def views(result: Any) -> list[str]:
    """What there is to see of this result's state, one name for each panel."""
    if hasattr(result, "positions"):
        only_dots_on_a_line = result.model.dim == 1 and result.settings["epsilon"] == 0
        return ["histogram"] if only_dots_on_a_line else ["positions", "histogram"]
    return ["density", "link_density"] if "link_density" in vars(result) else ["density"]


def _values(model: Any, state: State, view: str) -> Array:
    if view == "histogram":  # with enough particles in a bin that the noise does not hide the pattern
        n = len(state["positions"])
        bins = np.clip(1.5 * n**0.5, 10, 200) if model.dim == 1 else np.clip((n / 12) ** 0.5, 16, 128)
        return np.asarray(lf.histogram(model, state["positions"], int(bins)))
    return np.asarray(state[view])


def scales(result: Any, states: Iterable[State], log: bool) -> dict[str, panels.Span]:
    """For each view with a scale, one range that covers all the states. They are read one at a time."""
    ends: dict[str, list[float]] = {view: [] for view in views(result) if view != "positions"}
    for state in states:
        for view, found in ends.items():
            f = _values(result.model, state, view)
            found += [f.min(), f.max(), np.min(f, where=f > 0, initial=f.max())]
    return {view: panels.span(np.array(found), log) for view, found in ends.items()}


def show(
    places: list[Axes], result: Any, state: State, limits: dict[str, panels.Span], log: bool, reach: float = 0
) -> list[Any]:
    """Draw each view of a state in its panel, and return the artists that depend on the state."""
    model, artists = result.model, []
    looks: dict[str, dict[str, Any]] = {
        "link_density": {"name": "link density h"},
        "histogram": {"name": "density (histogram)", "drawstyle": "steps-mid"},
    }
    for axes, view in zip(places, views(result), strict=False):
        if view == "positions":
            links = state.get("links", np.empty((0, 2), dtype=int))
            artists += panels.particles(axes, model, state["positions"], links, reach)
        else:
            f = _values(model, state, view)
            artists.append(panels.density(axes, model, f, limits.get(view), log, **looks.get(view, {})))
    return artists


def spread(count: int, most: int) -> list[int]:
    """At most so many of `count` indices, evenly spaced, and always the last."""
    return sorted({round(i) for i in np.linspace(count - 1, 0, min(count, most))})
