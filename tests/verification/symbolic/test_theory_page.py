"""docs/theory.md shows what SymPy derives. Run this file as a script to bring the page up to date."""

import re
from pathlib import Path

import pytest
import sympy as sp

from linkfield.verification.symbolic import formulas

PAGE = Path(__file__).parents[3] / "docs/theory.md"
# A comment names a formula and its left side, and the block after it holds both.
SLOT = re.compile(r"(<!-- (\w+): (.+) -->\n)(```math\n.*\n```\n)?")


def refreshed(text):
    derived = formulas()

    def fill(slot):
        value = derived.pop(slot[2])
        digits = f" = {float(value):.12g}" if value.is_number else ""
        return f"{slot[1]}```math\n{slot[3]} = {sp.latex(value)}{digits}\n```\n"

    text = SLOT.sub(fill, text)
    assert not derived, "the page lacks these formulas"
    return text


@pytest.mark.heavy
def test_page_is_current():
    text = PAGE.read_text(encoding="utf-8")
    assert text == refreshed(text), f"run python {__file__}"


if __name__ == "__main__":
    PAGE.write_text(refreshed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
