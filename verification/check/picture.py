"""The picture of a grade: each solution, its error, and how that falls."""

from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from linkfield.model.potential import Array
from linkfield.plotting import style
from linkfield.verification.check.measures import FileGrade
from linkfield.verification.reading.messages import printable

_ERROR = "error / peak of the reference"


def draw(
    files: list[FileGrade], order: float | None, caption: list[str], path: str | PathLike[str] | None
) -> Figure:
    files = sorted(files, key=lambda file: file.density.size)
    is_refined = files[0].density.size < files[-1].density.size
    figure, panels = style.layout(3 if is_refined else 2)
    if len(files[0].points) == 1:
        _profiles(files, panels[0], panels[1])
    else:
        _map(panels[0], files[-1], files[-1].density, _name(files[-1]))
        _map(panels[1], files[-1], _error(files[-1]), _ERROR, signed=True)
    if is_refined:
        _convergence(files, order, panels[2])
    style.caption(figure, *caption)
    if path is not None:
        style.save(figure, path)
    return cast(Figure, figure)


def _name(file: FileGrade) -> str:
    return f"{file.cells} {_unit(file)}: {style.literal(printable(Path(file.path).name), 32)}"


def _unit(file: FileGrade) -> str:
    return "points" if _is_mesh(file) else "cells"


def _is_mesh(file: FileGrade) -> bool:
    return file.density.ndim < len(file.points)


def _error(file: FileGrade) -> Array:
    return np.asarray((file.density - file.reference) / np.abs(file.reference).max())


def _profiles(files: list[FileGrade], left: Axes, right: Axes) -> None:
    for index, file in enumerate(files):
        colour = style.COLOURS[index % len(style.COLOURS)]
        left.plot(*file.points, file.density, ".", color=colour, markersize=4, label=_name(file))
        right.plot(*file.points, _error(file), color=colour)
    left.plot(*files[-1].points, files[-1].reference, color="black", linewidth=1, label="reference")
    left.set(xlabel="x", ylabel="density")
    style.legend(left)
    right.set(xlabel="x", ylabel=_ERROR)


def _map(axes: Axes, file: FileGrade, values: Array, title: str, signed: bool = False) -> None:
    x, y = file.points
    image = (
        axes.tripcolor(x, y, values, shading="gouraud") if _is_mesh(file) else axes.pcolormesh(x, y, values.T)
    )
    image.set(rasterized=True, cmap="RdBu_r" if signed else style.MAP)
    if signed:
        top = float(np.abs(values).max())
        image.set_clim(-top, top)
    axes.grid(False)
    axes.figure.colorbar(image, shrink=0.8)
    axes.set(xlabel="x", ylabel="y", title=title, aspect="equal")


def _convergence(files: list[FileGrade], order: float | None, axes: Axes) -> None:
    cells = [file.cells for file in files]
    for norm, colour, marker in zip(("l1", "l2", "linf"), style.COLOURS, style.MARKERS, strict=False):
        errors = [max(getattr(file, norm), 1e-17) for file in files]
        axes.loglog(cells, errors, marker=marker, color=colour, label=norm)
    axes.set_xticks(cells, list(map(str, cells)))
    axes.set_xticks([], minor=True)
    title = "no order shows" if order is None else f"observed order {order:.2f}"
    axes.set(xlabel=_unit(files[-1]), ylabel="relative error", title=title)
    style.legend(axes)
