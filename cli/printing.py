"""What a command prints: values, JSON, the model, and its progress."""

import dataclasses
import json
import math
import re
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import linkfield as lf

if TYPE_CHECKING:
    from linkfield.model import Model
    from linkfield.runs.results import Result


def describe(model: "Model") -> str:
    """The parameters that shape the equation, on one line."""
    names = ["dim", "L", "R", "D"]
    if model.potential is None:
        names += ["ell", "kappa"]
    else:
        names += ["potential", *re.findall(r"\b(ell|kappa)\b", str(model.potential))]
    shown = {name: getattr(model, name) for name in [*names, "nu_f", "nu_d"]} | model.extensions
    return ", ".join(f"{name} = {_brief(value)}" for name, value in shown.items())


def _brief(value: object) -> str:
    return f"{value:.13g}" if isinstance(value, float) else str(value)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A function that shows the fraction done on stderr, if that is a terminal."""
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(
        desc=label, total=1000, disable=None, leave=False, delay=0.2, miniters=0, bar_format=layout
    ) as bar:
        yield lambda fraction: bar.update(max(0, min(1000, int(1000 * fraction)) - bar.n))


def plain(value: Any) -> Any:
    """Convert to what strict JSON holds. NaN and infinity become null, but an unlimited R is "inf"."""
    if isinstance(value, lf.Model) and math.isinf(value.R):
        value = vars(value) | {"R": "inf"}
    if dataclasses.is_dataclass(value):
        value = {item.name: getattr(value, item.name) for item in dataclasses.fields(value)}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(value: Any) -> None:
    print(json.dumps(plain(value), allow_nan=False, default=str))


def print_values(values: Mapping[str, Any]) -> None:
    width = max(map(len, values), default=0)
    for name, value in values.items():
        print(f"{name:<{width}}  {_brief(value)}")


def show(result: "Result", args: Namespace) -> int:
    """Print a result, as JSON or for reading, and return the exit status."""
    if args.json:
        print_json(result)
    else:
        print_values({**result.summary(), **result.stats, "model": describe(result.model)})
    return 0
