"""What all of linkfield's pictures share: colours, sizes, and the way to a file."""

import io
import math
from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib import colormaps, figure
from matplotlib.axes import Axes

from linkfield.model import Model
from linkfield.runs import storage

# Okabe and Ito's colours, which stay apart under every common kind of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
BLUE, RED, GREEN, PINK, ORANGE, SKY = COLOURS
GREY = "#666666"
MARKERS = "os^vDP"
MAP = "viridis"
FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")
DPI = 130


class Figure(figure.Figure):
    """A figure that a notebook shows even though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=100)
        return picture.getvalue()


def blank(rows: int = 1, columns: int = 1, height: float = 3.4) -> Figure:
    """An empty figure with room for so many panels."""
    return Figure(figsize=(1.2 + 4.0 * columns, 0.5 + height * rows), layout="constrained")


def panels(sheet: Any, count: int, columns: int) -> list[Axes]:
    """Add `count` panels to a figure, row by row."""
    return [styled(sheet.add_subplot(math.ceil(count / columns), columns, i + 1)) for i in range(count)]


def layout(count: int, columns: int | None = None, sheet: Any = None) -> tuple[Any, list[Axes]]:
    """A figure, which is new unless one is given, and its panels."""
    columns = columns or (count if count <= 3 else math.ceil(math.sqrt(count)))
    sheet = blank(math.ceil(count / columns), columns) if sheet is None else sheet
    return sheet, panels(sheet, count, columns)


def styled(axes: Axes) -> Axes:
    axes.set_prop_cycle(color=COLOURS)
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.locator_params(nbins=6)
    return axes


def shades(count: int) -> Any:
    """Colours for values that have an order, from light to dark."""
    return colormaps[MAP](np.linspace(0, 0.85, count)[::-1])


def legend(axes: Axes, **options: Any) -> None:
    axes.legend(**{"fontsize": "small", "framealpha": 0.85, "edgecolor": "none", **options})


def colour_bar(axes: Axes, image: Any, label: str) -> None:
    axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label=label)


def literal(value: Any, longest: int = 60) -> str:
    """A short text for a value, in which Matplotlib finds no mathematics."""
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def symbol(name: str) -> str:
    """How a parameter or a quantity is written on a picture."""
    greek = {"ell": "ℓ", "epsilon": "ε", "kappa": "κ", "nu_f": r"$\nu_f$", "nu_d": r"$\nu_d$"}
    return (greek | {"xi_star": "ξ*", "energy": "free energy", "link_count": "links", "external": "W"}).get(
        name, name
    )


def assignments(values: dict[str, Any]) -> str:
    return ", ".join(f"{symbol(name)} = {literal(value)}" for name, value in values.items())


def parameters(model: Model, without: Collection[str] = ()) -> str:
    """The model in one line. Beyond the box, the springs' lengths and D, only what is unusual appears."""
    usual = vars(Model())
    values = {name: "a function" if callable(value) else value for name, value in vars(model).items()}
    always = ("dim", "L", "R", "ell", "D")
    hidden = [name for name in values if name not in always and values[name] == usual[name]]
    if model.kappa == 0 and model.potential is None:
        hidden.append("ell")
    if model.potential is not None:
        hidden += [name for name in ("ell", "kappa") if name not in str(values["potential"])]
    return assignments({name: value for name, value in values.items() if name not in (*hidden, *without)})


def caption(sheet: Any, *lines: str) -> None:
    sheet.suptitle("\n".join(filter(None, lines)), fontsize="medium", wrap=True)


def save(sheet: Any, path: storage.PathLike, dpi: float = DPI) -> None:
    """Write a figure in the format that the path's extension names, atomically."""
    storage.check_writable(path, FORMATS)
    with storage.atomic(path) as temporary:
        sheet.figure.savefig(temporary, dpi=dpi, format=str(path).rpartition(".")[2].lower())
