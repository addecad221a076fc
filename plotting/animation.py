"""A run's snapshots as a GIF."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from linkfield.model import Model
from linkfield.plotting import panels, states, style
from linkfield.runs import storage


def _longest_link(model: Model) -> float:
    """What a 1D picture makes room for. A link may stretch beyond R, and with walls across the box."""
    return min(2 * model.R, 2 * model.L if model.walls else model.L)


def animate(
    result: Any,
    path: storage.PathLike,
    title: str,
    log: bool,
    dpi: float,
    frames: int,
    fps: float,
    progress: Callable[[float], None] | None,
) -> style.Figure:
    """Write the state beside Q(t), on scales that stay fixed. Returns the figure of the last frame."""
    chosen = states.spread(len(result.snapshots), frames)
    limits = states.scales(result, (result.snapshots[i] for i in chosen), log)
    sheet, (*places, course) = style.layout(len(states.views(result)) + 1)
    sheet.set_dpi(dpi)
    canvas = FigureCanvasAgg(sheet)
    style.caption(sheet, title)
    panels.history(course, result.history, "Q")

    def draw(index: int) -> list[Any]:
        state = result.snapshots[index]
        return [
            *states.show(places, result, state, limits, log, reach=_longest_link(result.model)),
            *course.plot(state["t"], state["Q"], "o", color=style.RED, scalex=False, scaley=False),
            course.text(0.5, 1.02, f"t = {state['t']:.6g}", transform=course.transAxes, ha="center"),
        ]

    # Lay the figure out once, and keep a picture of all that does not move.
    moving = draw(chosen[-1])
    sheet.draw_without_rendering()
    sheet.set_layout_engine("none")
    for artist in moving:
        artist.set_animated(True)
        artist.set_visible(False)
    canvas.draw()
    background = canvas.copy_from_bbox(sheet.bbox)

    def pictures() -> Iterator[Image.Image]:
        for done, index in enumerate(chosen, start=1):
            for artist in moving:
                artist.remove()
            moving[:] = draw(index)
            canvas.restore_region(background)
            for artist in moving:
                sheet.draw_artist(artist)
            picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
            yield picture.quantize(method=Image.Quantize.MAXCOVERAGE)
            if progress:
                progress(done / len(chosen))

    with storage.atomic(path) as temporary:
        rest = pictures()
        next(rest).save(temporary, "GIF", save_all=True, append_images=rest, duration=1000 / fps, loop=0)
    return sheet  # type: ignore[no-any-return]
