"""Show each workload's saved runs on this machine, as a table and a plot: `tox -e bench-history`."""

import argparse
import json
import os
import platform
import re
import warnings
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

FOLDER = Path(__file__).parents[2] / ".benchmarks"  # not in git: ratios differ twofold between processors


class Entry(NamedTuple):
    """One workload in one saved run. A workload without a baseline has only its time."""

    date: str
    commit: str  # with a + if the checkout had uncommitted changes
    python: str
    seconds: float
    ratio: float | None
    required: float | None
    goal: float | None


def processor():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text(encoding="utf-8")) if info.exists() else None
    return f"{named[1] if named else platform.processor() or platform.machine()}, {os.cpu_count()} cores"


def entries(run):
    """The workloads in a file that pytest-benchmark has saved, by name, but for those that failed."""
    commit = run["commit_info"]["id"][:7] + "+" * run["commit_info"]["dirty"]
    python = run["machine_info"]["python_version"]
    found = {}
    for workload in run["benchmarks"]:
        if workload["extra_info"].get("failed"):
            continue
        ratios = map(workload["extra_info"].get, ("ratio", "required", "goal"))
        found[workload["name"]] = Entry(run["datetime"], commit, python, workload["stats"]["min"], *ratios)
    return found


def load(folder):
    """The entries of each workload that were measured on this kind of processor, oldest first."""
    workloads, here = defaultdict(list), processor()
    for path in Path(folder).glob("*/[0-9]*.json"):
        try:
            run = json.loads(path.read_text(encoding="utf-8"))
            found = entries(run) if run["machine_info"]["processor"] == here else {}
        except (ValueError, KeyError, TypeError) as error:
            warnings.warn(f"{path} is not a saved run, and is left out: {error!r}", stacklevel=1)
            continue
        for name, entry in found.items():
            workloads[name].append(entry)
    return {name: sorted(workloads[name], key=lambda entry: entry.date) for name in sorted(workloads)}


def table(titles, rows):
    """Aligned columns, with three digits of each number and a dash for None."""

    def text(value):
        return value if isinstance(value, str) else "-" if value is None else f"{value:.3g}"

    lines = [[text(value) for value in row] for row in (titles, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def history_table(workloads):
    rows = [
        [name if index == 0 else "", entry.date[:16].replace("T", " "), *entry[1:]]
        for name, runs in workloads.items()
        for index, entry in enumerate(runs)
    ]
    return table(["workload", "date (UTC)", "commit", "Python", "ours/s", "ratio", "required", "goal"], rows)


def plot(workloads):
    """A panel for each workload: its ratio, or its time if it has no baseline, from run to run."""
    from linkfield.plotting import style  # here, since --against imports this file beside older commits

    sheet, panels = style.layout(len(workloads), columns=min(len(workloads), 5))
    for axes, (name, runs) in zip(panels, workloads.items(), strict=True):
        has_ratio = runs[-1].ratio is not None
        values = [entry.ratio if has_ratio else entry.seconds for entry in runs]
        axes.plot(values, marker="o", label="measured")
        levels = [("required", runs[-1].required, style.RED, "--"), ("goal", runs[-1].goal, style.GREEN, ":")]
        for label, level, colour, dashes in levels:
            if level is not None:
                axes.axhline(level, color=colour, linestyle=dashes, label=label)
        labelled = range(len(runs) - 1, -1, -(1 + len(runs) // 10))
        axes.set_xticks(labelled, [runs[index].commit for index in labelled], rotation=45, ha="right")
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.set_ylabel("ratio (more is better)" if has_ratio else "seconds")
        axes.set_title(name, fontsize="small")
        style.legend(axes)
    style.caption(sheet, f"Saved runs on {processor()}")
    return sheet


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the workloads with one of these in their name")
    parser.add_argument("--folder", type=Path, default=FOLDER, help="of the saved runs (default .benchmarks)")
    parser.add_argument("--plot", type=Path, help="the picture to write (default history.png in that folder)")
    args = parser.parse_args(argv)
    workloads = load(args.folder)
    if not workloads:
        parser.error(f"{args.folder} has no run on {processor()}. Save one with `tox -e bench -- --record`")
    for word in args.words:
        if not any(word in name for name in workloads):
            parser.error(f"no saved workload has {word} in its name")
    if args.words:
        workloads = {name: runs for name, runs in workloads.items() if any(w in name for w in args.words)}
    print(f"Saved runs on {processor()}\n\n{history_table(workloads)}")
    picture = args.plot or args.folder / "history.png"
    plot(workloads).savefig(picture)
    print(f"\nThe plot is in {picture}")


if __name__ == "__main__":
    main()
