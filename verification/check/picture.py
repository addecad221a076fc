"""The picture of a grade: each solution, its error, and how that falls."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from linkfield import storage
from linkfield.verification.check.grading import PICTURES, FileGrade, Grade
from linkfield.verification.check.samples import printable

_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]  # Okabe and Ito's


def draw(grade: Grade, path: str | PathLike[str] | None) -> Figure:
    files = sorted(grade.files, key=lambda file: file.density.size)
    panels = 2 + (files[0].density.size < files[-1].density.size)
    figure = Figure(figsize=(4.6 * panels, 4.2), layout="constrained")
    left, middle, *right = figure.subplots(1, panels)
    (_profiles if files[0].density.ndim == 1 else _maps)(files, left, middle)
    for axes in right:
        cells = [file.cells for file in files]
        for norm, colour, marker in zip(("l1", "l2", "linf"), _COLOURS, "os^", strict=False):
            errors = [max(getattr(file, norm), 1e-17) for file in files]
            axes.loglog(cells, errors, marker=marker, color=colour, label=norm)
        axes.set_xticks(cells, list(map(str, cells)))
        axes.set_xticks([], minor=True)
        axes.set(xlabel="cells", ylabel="relative error", title=f"observed order {grade.order or 0:.2f}")
        axes.legend()
    lines = [f"{'PASS' if grade.passed else 'FAIL'}: {grade.reason}", grade.diagnosis or ""]
    figure.suptitle("\n".join(lines).strip(), fontsize="medium", wrap=True)
    if path is not None:
        storage.check_writable(path, PICTURES)
        with storage.atomic(path) as temporary:
            figure.savefig(temporary, dpi=130)
    return figure


def _name(file: FileGrade) -> str:
    """Matplotlib would take $ for mathematics, and hide a label that starts with an underscore."""
    return f"{file.cells} cells: {printable(Path(file.path).name)[-40:]}".replace("$", r"\$")


def _error(file: FileGrade) -> Any:
    return (file.density - file.reference) / np.abs(file.reference).max()


def _profiles(files: list[FileGrade], left: Any, middle: Any) -> None:
    for index, file in enumerate(files):
        colour = _COLOURS[index % len(_COLOURS)]
        left.plot(*file.points, file.density, ".", color=colour, markersize=4, label=_name(file))
        middle.plot(*file.points, _error(file), color=colour)
    left.plot(*files[-1].points, files[-1].reference, color="black", linewidth=1, label="reference")
    left.set(xlabel="x", ylabel="density")
    left.legend(fontsize="small")
    middle.set(xlabel="x", ylabel="error / peak of the reference")


def _maps(files: list[FileGrade], left: Any, middle: Any) -> None:
    file = files[-1]
    top = float(np.abs(_error(file)).max())
    for axes, values, title, style in (
        (left, file.density, _name(file), {"cmap": "viridis"}),
        (
            middle,
            _error(file),
            "error / peak of the reference",
            {"cmap": "RdBu_r", "vmin": -top, "vmax": top},
        ),
    ):
        image = axes.pcolormesh(*file.points, values.T, rasterized=True, **style)
        axes.figure.colorbar(image, shrink=0.8)
        axes.set(xlabel="x", ylabel="y", title=title, aspect="equal")
