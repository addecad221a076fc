"""The outcome of `verify` as one HTML page that needs no other file and no network."""

import base64
import io
import math
import platform
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from html import escape
from importlib import metadata, resources
from string import Template

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import linkfield
from linkfield.plotting import style
from linkfield.verification.suite.groups import GROUPS
from linkfield.verification.suite.verdicts import Check, by_group, tally

_LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "llvmlite",
    "rocket-fft",
    "python-flint",
    "sympy",
    "mpmath",
    "hypothesis",
    "matplotlib",
)
_MARKERS = "os^vD<>Pp"


def versions() -> dict[str, str]:
    """What the checks ran on."""
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {
        "linkfield": linkfield.__version__,
        "Python": platform.python_version(),
        **libraries,
        "system": platform.platform(),
    }


def page(every: list[Check]) -> str:
    """The text of the page."""
    groups = by_group(every)
    failed = [check for check in every if not check.passed]
    overview = [
        f'<tr><td><a href="#{escape(group)}">{escape(group)}</a></td><td>{escape(GROUPS.get(group, ""))}</td>'
        f"<td>{tally(checks)}</td></tr>"
        for group, checks in groups.items()
    ]
    sections = [f"<h2>Failures</h2>{_table(failed)}"] if failed else []
    for group, checks in groups.items():
        heading = f'<h2 id="{escape(group)}">{escape(group)}: {escape(GROUPS.get(group, ""))}</h2>'
        sections.append(f'{heading}\n<div class="plots">{_plots(checks)}</div>\n{_table(checks)}')
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    return Template(template).substitute(
        verdict="failed" if failed else "passed",
        summary=tally(every),
        date=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        overview="\n".join(overview),
        sections="\n".join(sections),
        versions="\n".join(
            f"<tr><td>{name}</td><td>{escape(text)}</td></tr>" for name, text in versions().items()
        ),
    )


def _sort(checks: Iterable[Check], key: Callable[[Check], str]) -> dict[str, list[Check]]:
    bins = defaultdict(list)
    for check in checks:
        bins[key(check)].append(check)
    return bins


def _table(checks: list[Check]) -> str:
    rows = []
    for check in checks:
        remark = check.note if check.printed is None else f"The paper: {check.printed}; {check.note}"
        numbers = "".join(f'<td class="number">{escape(text)}</td>' for text in check.columns())
        rows.append(
            f'<tr class="{check.verdict.split()[-1].lower()}"><td>{escape(check.name)}</td>{numbers}'
            f'<td class="verdict">{check.verdict}</td><td class="note">{escape(remark)}</td></tr>'
        )
    head = "".join(f'<th class="number">{title}</th>' for title in ("value", "reference", "tolerance"))
    rows.insert(0, f"<tr><th>check</th>{head}<th>verdict</th><th>reason</th></tr>")
    return '<div class="wide"><table>{}</table></div>'.format("\n".join(rows))


def _plots(checks: list[Check]) -> str:
    """One plot for each of the paper's tables, and one for each study: "scheme: study, order" is one line."""
    tables = _sort((c for c in checks if {"table", "D"} <= c.data.keys()), lambda c: str(c.data["table"]))
    studies = _sort((c for c in checks if {"h", "error"} <= c.data.keys()), _study)
    plots = [_image(f"Table {title}", _draw_table, rows) for title, rows in tables.items()]
    return "\n".join(plots + [_image(title, _draw_errors, lines) for title, lines in studies.items()])


def _study(check: Check) -> str:
    return check.name.split(": ", 1)[-1].removesuffix(", order").removesuffix(", error")


def _draw_table(axes: Axes, rows: list[Check]) -> None:
    D = [row.data["D"] for row in rows]
    printed = [row.printed if isinstance(row.printed, float) else row.expected for row in rows]
    axes.plot(D, printed, "o", markersize=9, fillstyle="none", label="the paper")
    axes.plot(D, [row.value for row in rows], ".", label="linkfield")
    axes.locator_params(axis="x", nbins=5)
    axes.set(xlabel="D", ylabel="Q")
    axes.legend(fontsize=8)


def _draw_errors(axes: Axes, lines: list[Check]) -> None:
    for index, line in enumerate(lines):
        label = line.name.split(": ")[0] if ": " in line.name else "observed"
        if line.name.endswith(", order"):
            label += f" ({line.value:.2f})"
        errors = [error if error > 0 else math.nan for error in line.data["error"]]
        axes.plot(
            line.data["h"],
            errors,
            marker=_MARKERS[index % len(_MARKERS)],
            fillstyle="none",
            linewidth=1,
            label=label,
        )
    if any(0 < error < math.inf for line in lines for error in line.data["error"]):
        axes.set(xscale="log", yscale="log")
        steps = [h for line in lines for h in line.data["h"]]
        ticks = np.geomspace(min(steps), max(steps), 4)
        axes.set_xticks(ticks, [f"{tick:.2g}" for tick in ticks])
        axes.set_xticks([], minor=True)
    axes.set(xlabel="step", ylabel="error")
    axes.figure.legend(loc="outside lower center", ncols=2, fontsize=8, frameon=False)


def _image(title: str, draw: Callable[[Axes, list[Check]], None], checks: list[Check]) -> str:
    legend = 0.18 * math.ceil(len(checks) / 2) if draw is _draw_errors else 0
    figure = Figure(figsize=(4.8, 3.3 + legend), layout="constrained")
    axes = style.styled(figure.subplots())
    draw(axes, checks)
    figure.savefig(picture := io.BytesIO(), format="svg")
    source = f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return (
        f'<figure><figcaption>{escape(title)}</figcaption><img alt="{escape(title)}" src="{source}"></figure>'
    )
