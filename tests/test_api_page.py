"""docs/api.md against the code."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import linkfield
from linkfield import verification

PAGE = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")
PUBLIC = {name: package for package in (linkfield, verification) for name in package.__all__}


def test_every_public_name_is_on_the_page():
    assert set(PUBLIC) - set(re.findall(r"`(\w+)[`(]", PAGE)) == set()


@pytest.mark.parametrize(("name", "arguments"), re.findall(r"^\| `(\w+)\((.*?)\)` \|", PAGE, re.MULTILINE))
def test_a_signature_on_the_page_is_the_functions_own(name, arguments):
    real = inspect.signature(getattr(PUBLIC[name], name))
    bare = [
        one.replace(annotation=one.empty, default=... if inspect.isfunction(one.default) else one.default)
        for one in real.parameters.values()
    ]
    expected = str(inspect.Signature(bare)).replace("Ellipsis", "...")
    assert ast.unparse(ast.parse(f"def f({arguments}): 0")) == ast.unparse(ast.parse(f"def f{expected}: 0"))
