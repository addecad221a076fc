"""Reference values, as plain CSV and JSON files. README.md gives the origin of each."""

import csv
import json
from importlib.resources import files
from typing import Any


def table(name: str) -> list[dict[str, str]]:
    """The rows of `name`.csv. Values stay text, because their printed digits carry their precision."""
    lines = files(__name__).joinpath(f"{name}.csv").read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(lines))


def values(name: str) -> Any:
    """The contents of `name`.json."""
    return json.loads(files(__name__).joinpath(f"{name}.json").read_text(encoding="utf-8"))
