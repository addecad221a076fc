"""U'(r) in a form that kernels can evaluate: the spring's formula, or a table that is exact to round-off."""

from functools import lru_cache
from typing import Any

import numpy as np

from linkfield.micro.noise import bare

_BINS, _MOST = 1024, 50_000
# The even points define a quintic on each panel, and the others test it. None lies on an end.
_POINTS = np.clip((1 - np.cos(np.linspace(0, np.pi, 11))) / 2, 1e-9, 1 - 1e-9)
_POWERS = np.vander(_POINTS, 6, increasing=True)


def law(model: Any, reach: float) -> Any:
    """What `tension` needs for distances up to `reach`. For springs its table is empty."""
    if model.potential is None:
        return model.kappa, model.ell, 0.0, np.empty(0, np.uint32), np.empty((0, 8))
    return 0.0, 0.0, _BINS / reach, *_table(model.link, model.R, reach)


@lru_cache(maxsize=8)
def _table(link: Any, R: float, reach: float) -> tuple[Any, Any]:
    """The first panel in each bin; and each panel's start, 1/width and quintic. Poor panels are halved."""
    bins = np.linspace(0, reach, _BINS + 1)
    a, width, panels, typical = bins[:-1], reach / _BINS, np.empty((0, 8)), 0.0
    while len(a):
        values = link.dU(np.append(a[:, None] + width * _POINTS, reach))[:-1].reshape(len(a), -1)
        series = np.linalg.solve(_POWERS[::2], values[:, ::2].T).T
        typical = typical or float(abs(values[a < R]).mean())
        done = abs(series @ _POWERS.T - values).max(axis=1) <= 1e-13 * (typical + abs(values).max(axis=1))
        done |= width < 1e-14 * R or len(panels) + 2 * len(a) > _MOST
        panels = np.vstack([panels, np.column_stack([a, np.full(len(a), 1 / width), series])[done]])
        a, width = np.append(a[~done], a[~done] + width / 2), width / 2
    panels = panels[np.argsort(panels[:, 0])]
    inside = panels[(panels[:, 0] > 1e-6 * R) & (panels[:, 0] < R * (1 - 1e-9))]
    rises = inside[:-1, 2:] @ (1 / np.arange(1, 7)) / inside[:-1, 1]
    jumps = abs(np.diff(link.U(inside[:, 0])) - rises)
    if np.any(jumps > 1e-6 * (typical * R + abs(rises)) + 1e-12 * abs(link.U(inside[1:, 0]))):
        raise ValueError(
            f"potential jumps near r = {inside[jumps.argmax(), 0]:.3g}, where a pair feels no finite force: "
            'give a continuous one, or use forces="mesh" at epsilon = 0'
        )
    first = np.searchsorted(panels[:, 0], bins, side="right") - 1
    return first.astype(np.uint32), np.vstack([panels, np.full(8, np.inf)])


@bare(forceinline=True)
def tension(r: float, law: Any) -> float:
    """U'(r)/r, so that a separation times this is the pull. Coincident particles exert none."""
    kappa, ell, scale, first, panels = law
    slope = kappa * (r - ell)
    if len(first):
        k = np.uint64(first[np.uint32(min(r * scale, _BINS))])
        while r >= panels[k + np.uint64(1), 0]:
            k += np.uint64(1)
        s, slope = (r - panels[k, 0]) * panels[k, 1], 0.0
        for power in range(7, 1, -1):
            slope = slope * s + panels[k, power]
    return slope / r if r > 0 else 0.0
