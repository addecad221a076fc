"""Draw time against true error for W1 to W3: `python docs/images/work_precision.py`, on an idle machine."""

import sys
import time
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

import linkfield as lf
from linkfield.plotting import style

sys.path.insert(0, str(Path(__file__).parents[2] / "tests" / "benchmarks"))
import etd_peer

# The peer's (cells, steps), and the spectral scheme's (cells, rtol).
PEER = {
    "W1": [(48, 181), (80, 362), (80, 1448), (96, 5793)],
    "W2": [(12, 256), (16, 512), (20, 1448), (24, 5793)],
    "W3": [(96, 181), (112, 256), (144, 724), (160, 1500)],
}
SPECTRAL = {
    "W1": [(48, 1e-4), (64, 1e-5), (80, 1e-7), (96, 1e-9)],
    "W2": [(16, 1e-4), (16, 1e-5), (20, 1e-7), (24, 1e-9)],
    "W3": [(96, 1e-4), (112, 1e-5), (144, 1e-7), (160, 1e-8)],
}
ACCURACIES = (1e-4, 1e-5, 1e-6, 1e-8)
TITLES = {"W1": "a 1D cluster", "W2": "a 2D square pattern", "W3": "many 2D clusters"}


def point(name, solve):
    """The true error, and the best time of up to five runs within a second."""
    times = []
    while len(times) < 5 and sum(times) < 1:
        start = time.process_time()
        result = solve()
        times.append(time.process_time() - start)
    return etd_peer.true_error(name, getattr(result, "density", result)), min(times)


def main():
    sheet, panels = style.layout(3)
    for axes, (name, (model, initial, t_end, *_)) in zip(panels, etd_peer.WORKLOADS.items(), strict=True):
        asked = partial(lf.evolve, model, initial=initial, t_end=t_end)
        asked(accuracy=1e-3)  # compiles
        curves = {
            "ETDRK4 in NumPy": [partial(etd_peer.etdrk4, name, *setting) for setting in PEER[name]],
            "spectral": [partial(etd_peer.spectral, name, *setting) for setting in SPECTRAL[name]],
            "accuracy=": [partial(asked, accuracy=accuracy) for accuracy in ACCURACIES],
        }
        for marker, (label, solves) in zip(style.MARKERS, curves.items(), strict=False):
            axes.loglog(
                *zip(*[point(name, solve) for solve in solves], strict=True), marker=marker, label=label
            )
        axes.set(title=f"{name}: {TITLES[name]}", xlabel="true error / peak density", ylabel="seconds")
        axes.invert_xaxis()
    panels[0].legend()
    sheet.savefig(Path(__file__).with_name("work-precision.png"), dpi=style.DPI)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
