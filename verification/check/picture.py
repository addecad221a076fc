"""The picture of a grade: each solution, its error, and how that falls."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from linkfield.plotting import style
from linkfield.verification.check.grading import FileGrade, Grade
from linkfield.verification.reading.samples import printable


def draw(grade: Grade, path: str | PathLike[str] | None) -> Any:
    files = sorted(grade.files, key=lambda file: file.density.size)
    figure, (left, middle, *right) = style.layout(2 + (files[0].density.size < files[-1].density.size))
    (_profiles if files[0].density.ndim == 1 else _maps)(files, left, middle)
    for axes in right:
        cells = [file.cells for file in files]
        for norm, colour, marker in zip(("l1", "l2", "linf"), style.COLOURS, style.MARKERS, strict=False):
            errors = [max(getattr(file, norm), 1e-17) for file in files]
            axes.loglog(cells, errors, marker=marker, color=colour, label=norm)
        axes.set_xticks(cells, list(map(str, cells)))
        axes.set_xticks([], minor=True)
        axes.set(xlabel="cells", ylabel="relative error", title=f"observed order {grade.order or 0:.2f}")
        style.legend(axes)
    style.caption(figure, f"{'PASS' if grade.passed else 'FAIL'}: {grade.reason}", grade.diagnosis or "")
    if path is not None:
        style.save(figure, path)
    return figure


def _name(file: FileGrade) -> str:
    return f"{file.cells} cells: {style.literal(printable(Path(file.path).name), 32)}"


def _error(file: FileGrade) -> Any:
    return (file.density - file.reference) / np.abs(file.reference).max()


def _profiles(files: list[FileGrade], left: Any, middle: Any) -> None:
    for index, file in enumerate(files):
        colour = style.COLOURS[index % len(style.COLOURS)]
        left.plot(*file.points, file.density, ".", color=colour, markersize=4, label=_name(file))
        middle.plot(*file.points, _error(file), color=colour)
    left.plot(*files[-1].points, files[-1].reference, color="black", linewidth=1, label="reference")
    left.set(xlabel="x", ylabel="density")
    style.legend(left)
    middle.set(xlabel="x", ylabel="error / peak of the reference")


def _maps(files: list[FileGrade], left: Any, middle: Any) -> None:
    file = files[-1]
    top = float(np.abs(_error(file)).max())
    for axes, values, title, colours in (
        (left, file.density, _name(file), {"cmap": style.MAP}),
        (
            middle,
            _error(file),
            "error / peak of the reference",
            {"cmap": "RdBu_r", "vmin": -top, "vmax": top},
        ),
    ):
        image = axes.pcolormesh(*file.points, values.T, rasterized=True, **colours)
        axes.grid(False)
        axes.figure.colorbar(image, shrink=0.8)
        axes.set(xlabel="x", ylabel="y", title=title, aspect="equal")
