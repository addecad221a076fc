"""`plot`: the picture that suits each kind of result."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import linkfield as lf
from linkfield.errors import count, number
from linkfield.model import grid
from linkfield.model.potential import Array
from linkfield.plotting import panels, states, style, sweeps
from linkfield.plotting.animation import animate
from linkfield.runs import storage
from linkfield.runs.results import Result

FORMATS = (*style.FORMATS, ".gif")
_RUNS = {"Evolution": "Macro model", "KineticEvolution": "Kinetic model", "Simulation": "Particles"}
_MOST_PROFILES = 6


def plot(
    result: Result,
    path: storage.PathLike | None = None,
    *,
    time: float | None = None,
    quantity: str | None = None,
    log: bool = False,
    dpi: float | None = None,
    frames: int = 100,
    fps: float = 12.5,
    figure: Any = None,
    progress: Callable[[float], None] | None = None,
) -> Any:
    """Draw a result, and return the Matplotlib figure. A notebook shows it.

    Parameters
    ----------
    result
        What any solver, or `load`, returned.
    path
        Also write the picture to this .png, .pdf, .svg, .jpg or .eps file. A .gif animates the snapshots.
    time
        Show the snapshot nearest to this time, in place of the last state.
    quantity
        What to draw of a sweep. The default is "Q".
    log
        Use a logarithmic scale for densities, and for a sweep's quantity.
    dpi
        Dots per inch: by default 130, and 80 for an animation.
    frames, fps
        An animation has at most this many evenly spaced snapshots, and shows `fps` of them in a second.
    figure
        An empty figure or subfigure to draw in, such as `plt.figure(layout="constrained")` for a window.
    progress
        Called with the fraction of an animation that is done.
    """
    kind = next((c.__name__ for c in type(result).__mro__ if c.__name__ in (*_RUNS, *_STILLS, "Sweep")), None)
    if kind is None:
        raise ValueError(f"a {type(result).__name__} has no picture: give what a solver or `load` returned")
    if path is not None:
        storage.check_writable(path, FORMATS)
    moving = path is not None and Path(path).suffix.lower() == ".gif"
    dpi = (80 if moving else style.DPI) if dpi is None else number("dpi", dpi)
    frames, fps = count("frames", frames), number("fps", fps)
    for name, value, low, high in ("dpi", dpi, 20, 1200), ("fps", fps, 0.1, 50):
        if not low <= value <= high:
            raise ValueError(f"{name} = {value:g}: give a value from {low} to {high}")
    if quantity is not None and kind != "Sweep":
        raise ValueError(f"quantity = {quantity!r} chooses among a sweep's values: leave it out for a {kind}")
    if (moving or time is not None) and not result.snapshots:
        wish = f"output = {str(path)!r}" if moving else f"time = {time}"
        raise ValueError(
            f"{wish} needs snapshots, and this result has none: "
            "run evolve, simulate or kinetic with save_every (--save-every) and a .nc output"
        )
    if moving and (time is not None or figure is not None):
        raise ValueError(f"output = {str(path)!r} is an animation: leave out time and figure")

    varied = result.settings.get("vary", ["D"] if kind in ("Onset", "Branch") else [])
    model = style.parameters(result.model, without=varied)
    if moving and path is not None:
        return animate(result, path, f"{_name(result, kind)}\n{model}", log, dpi, frames, fps, progress)
    if kind in _RUNS:
        figure, title = _run(result, figure, kind, log, time)
    elif kind == "Sweep":
        figure, title = sweeps.draw(result, figure, "Q" if quantity is None else quantity, log)
    else:
        figure, title = _STILLS[kind](result, figure, log)
    if result.partial:
        title += " (partial: the run has not ended)"
    style.caption(figure, title, model)
    if path is not None:
        style.save(figure, path, dpi)
    return figure


def _life(result: Result) -> str:
    """The links' life, and any closure, as the end of a title."""
    epsilon = result.settings.get("epsilon")
    closure = result.settings.get("closure")
    if epsilon is None:
        return ""
    return f" with ε = {epsilon:.4g}" + (f" ({closure} closure)" if closure else "")


def _name(result: Result, kind: str) -> str:
    return _RUNS[kind] + _life(result)


def _run(result: Any, sheet: Any, kind: str, log: bool, time: float | None) -> tuple[Any, str]:
    """The state, and below or beside it the history."""
    state, views, snapshots = vars(result), states.views(result), result.snapshots
    if time is not None:
        state = snapshots[int(abs(snapshots.t - number("time", time, zero=True)).argmin())]
    columns = ["Q", "energy", "xi_star"] if kind == "Evolution" else ["Q", "link_count"]
    columns = [name for name in columns if getattr(result.history, name) is not None]
    sheet, places = style.layout(len(views) + len(columns), sheet=sheet)
    earlier = []
    if snapshots and time is None and views[0] == "density" and result.model.dim == 1:
        earlier = [snapshots[i] for i in states.spread(len(snapshots), _MOST_PROFILES)]
        earlier = [one for one in earlier if one["t"] < state["t"]]
    limits = states.scales(result, [*earlier, state], log)
    colours = style.shades(len(earlier) + 1)
    for one, colour in zip(earlier, colours, strict=False):
        label = f"t = {one['t']:.5g}"
        panels.density(
            places[0], result.model, one["density"], limits["density"], log, color=colour, label=label
        )
    artists = states.show(places, result, state, limits, log)
    if earlier:
        artists[0].set(color=colours[-1], label=f"t = {state['t']:.5g}")
        style.legend(places[0])
    for axes, name in zip(places[len(views) :], columns, strict=True):
        per_particle = name == "link_count" and kind == "KineticEvolution"
        panels.history(axes, result.history, name, "links per particle" if per_particle else None)
        if time is not None:
            axes.axvline(state["t"], color=style.RED, linewidth=1)
    title = f"{_name(result, kind)} at t = {state['t']:.6g}: Q = {state['Q']:.6g}"
    if time is None and getattr(result, "stable", None) is False:
        title += ", an unstable steady state"
    return sheet, title


def _steady(result: "lf.SteadyState", sheet: Any, log: bool) -> tuple[Any, str]:
    model, f = result.model, result.density
    sheet, (axes,) = style.layout(1, sheet=sheet)
    if len(f) < (cells := 1024 // model.dim**2):  # a few points hold twelve digits, but look angular
        f = result.at(*np.ix_(*[grid.centres(model, cells)] * model.dim))
    panels.density(axes, model, f, log=log)
    kind = {True: "Stable steady state", False: "Unstable steady state", None: "Steady state"}[result.stable]
    return sheet, f"{kind} ({result.pattern}): Q = {result.Q:.6g}"


def _branch(result: "lf.Branch", sheet: Any, _: bool) -> tuple[Any, str]:
    """The size of the pattern, and beside it the free energy, if there is one."""
    model = result.model
    sheet, places = style.layout(1 if result.energy is None else 2, sheet=sheet)
    size, name = _size_along(result)
    panels.bifurcation(places[0], result, size)
    places[0].set(ylabel=name)
    if result.energy is not None and result.mode is None:
        panels.bifurcation(places[1], result, result.energy)
        places[1].set(ylabel="free energy")
    elif result.energy is not None:
        flat = model.mass * (result.D * np.log(model.mass / model.volume) + model.mass * model.V_hat(0) / 2)
        panels.bifurcation(places[1], result, result.energy - flat)
        places[1].set(ylabel="free energy − that of the uniform state")
    style.legend(places[-1], loc="best")
    return sheet, f"Branch of {result.pattern or 'steady states'}{_life(result)}"


def _size_along(branch: "lf.Branch") -> tuple[Array, str]:
    """What shows the branch's pattern best, and its name."""
    if branch.mode in (1, (1, 0)) or branch.D_c is None:
        return branch.Q, "Q"
    if branch.mode is None:
        return branch.amplitude, "amplitude of the critical mode"
    return branch.amplitude, f"amplitude of mode {branch.mode}"


def _onset(result: "lf.Onset", sheet: Any, _: bool) -> tuple[Any, str]:
    """The potential, and for each mode the D below which it grows in the macro equation."""
    model = result.model
    size = float(np.linalg.norm(result.mode or 0))
    sheet, (left, right) = style.layout(2, sheet=sheet)
    r = np.linspace(0, 1.25 * model.R, 501)[1:]
    left.plot(r, model.V(r))
    left.set(xlabel="distance r", ylabel="potential V")
    weight = model.mass / (model.m * (model.mass / model.volume) ** (model.m - 1))
    top = max(8, 2 * size, 3 * model.L / model.R)
    k = np.linspace(0, top, 400)
    right.plot(k, -weight * model.V_hat(k), color=style.SKY, label="at ε = 0" if _life(result) else "")
    if top <= 60 / model.dim**2:  # or the modes run together
        whole = np.arange(top + 1)
        k = np.unique(np.hypot(whole[:, None], whole * (model.dim - 1)))
        k = k[(k > 0) & (k <= top)]
        right.plot(k, -weight * model.V_hat(k), ".", label="modes of the box")
    right.axhline(0, color=style.GREY, linewidth=0.8)
    right.set(xlabel="|k|", ylabel="mode k grows for D below this")
    if result.D_c is None:
        return sheet, f"No onset{_life(result)}: {result.note}"
    right.plot(size, result.D_c, "D", color=style.RED, label=f"first to grow: {result.mode}")
    style.legend(right)
    parts = [f"Onset at D = {result.D_c:.6g}{_life(result)}", result.kind, result.pattern]
    return sheet, ", ".join(filter(None, parts))


def _ensemble(result: "lf.Ensemble", sheet: Any, log: bool) -> tuple[Any, str]:
    model = result.model
    sheet, (left, right) = style.layout(2, sheet=sheet)
    if model.dim == 2:
        panels.density(left, model, result.density[-1], log=log, name=f"density at t = {result.t[-1]:.5g}")
    else:
        shown = states.spread(len(result.t), _MOST_PROFILES)
        limits = panels.span((result.density + result.density_error * [[[-1]], [[1]]])[:, shown], log)
        for i, colour in zip(shown, style.shades(len(shown)), strict=True):
            f, error = result.density[i], result.density_error[i]
            panels.density(left, model, f, limits, log, color=colour, label=f"t = {result.t[i]:.5g}")
            left.fill_between(result.x, f - error, f + error, color=colour, alpha=0.25, linewidth=0)
        style.legend(left)
    right.plot(result.t, result.Q_runs[:50].T, ".-", color="#bbbbbb", linewidth=0.6, markersize=3)
    right.errorbar(result.t, result.Q, result.Q_error, marker="o", markersize=4, color=style.BLUE, zorder=3)
    right.set(xlabel="t", ylabel="Q")
    size = style.assignments({name: result.settings[name] for name in ("n", "epsilon")})
    return sheet, f"Mean of {len(result.Q_runs)} particle runs, with standard errors: {size}"


_STILLS: dict[str, Callable[..., tuple[Any, str]]] = {
    "SteadyState": _steady,
    "Branch": _branch,
    "Onset": _onset,
    "Ensemble": _ensemble,
}
