"""The manual's snippets run and print what it says, and its links lead somewhere.

A comment on a line with `print` lists all that the line prints, to the digits shown. A remark may follow a
colon. "about 1e-13" allows a factor of 3, "..." stands for any one value, and a power such as (3/8)^(2/3)
must be among the printed values. A `text` block is the output of the command before it.
"""

import doctest
import io
import re
import shlex
import sys
from collections import defaultdict
from decimal import Decimal
from pathlib import Path

import pytest

import linkfield as lf

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "reference_data/README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\n+)?^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = r"-?\d+(?:\.\d*)?(?:e[-+]?\d+)?"
VALUE = re.compile(rf"\.\.\.|(?:about )?{NUMBER}|\w+")
POWER = re.compile(r"[\d(][\d()/.]*\^[\d()/.]*[\d)]")


def snippets(page):
    """Python blocks, and the `linkfield` lines of shell blocks and their output, unless marked as not run."""
    for skipped, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if not skipped and language in ("python", "text"):
            yield language, text
        elif not skipped and language in ("console", "sh"):
            lines = text.replace("\\\n", " ").splitlines()
            yield from (("command", line) for line in lines if line.startswith("linkfield "))


def agrees(stated, printed):
    if not (re.fullmatch(f"(about )?{NUMBER}", stated) and re.fullmatch(NUMBER, printed)):
        return stated in (printed, "...")
    value, found = Decimal(stated.removeprefix("about ")), Decimal(printed)
    if stated.startswith("about"):
        return value / 3 <= found <= 3 * value
    unit = Decimal(10) ** value.as_tuple().exponent
    is_float = len(found.as_tuple().digits) <= 17  # a proved bound has more digits, and no round-off
    return abs(found - value) <= unit / 2 + is_float * min(unit, Decimal("1e-13"))


def says(stated, printed):
    values, found = VALUE.findall(stated), VALUE.findall(printed)
    return len(values) == len(found) and all(map(agrees, values, found))


def describes(comment, printed):
    powers = [eval(power.replace("^", "**")) for power in POWER.findall(comment)]
    numbers = [float(number) for number in re.findall(NUMBER, printed)]
    stated = comment.partition(":")[0]
    is_among = all(pytest.approx(power, rel=1e-11) in numbers for power in powers)  # a steady state's error
    return is_among and bool(POWER.search(stated) or says(stated, printed))


def run_python(text, name, namespace):
    printed = defaultdict(io.StringIO)
    namespace["print"] = lambda *values, **how: print(*values, **how, file=printed[sys._getframe(1).f_lineno])
    exec(compile(text, name, "exec"), namespace)
    for number, line in enumerate(text.splitlines(), 1):
        code, _, comment = line.partition("  # ")
        if comment and "print(" in code:
            assert describes(comment, printed[number].getvalue()), f"{line}\n{printed[number].getvalue()}"
        else:
            assert not re.search(r"\d\.\d|\de-\d", comment), f"print this, so that it is compared: {line}"


@pytest.mark.parametrize(
    ("comment", "right", "wrong"),
    [
        ("0.293 True", "0.29257 True", "0.29247 True"),
        ("[0.5] stable: a remark with 7", "[0.5] stable", "[0.5] unstable"),
        ("about 1e-13, ...", "2e-13 4", "4e-13 4"),
        ("1 2", "1 2", "1 2 3"),
        ("0.12345678901234567890", "0.12345678901234567890", "0.12345678901234567891"),
        ("the peak is 4^(1/2)", "7 2.0", "7 2.000001"),
    ],
)
def test_a_wrong_comment_is_noticed(comment, right, wrong):
    run_python(f"print({right!r})  # {comment}", "right", {})
    with pytest.raises(AssertionError):
        run_python(f"print({wrong!r})  # {comment}", "wrong", {})


@pytest.mark.heavy
@pytest.mark.parametrize("page", [page for page in PAGES if any(snippets(page))], ids=lambda page: page.name)
def test_snippets_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace, output = {"__name__": "snippet"}, ""
    for kind, text in snippets(page):
        if kind == "python":
            run_python(text, page.name, namespace)
        elif kind == "text":
            assert says(text, output), output
        else:
            status, output, errors = cli(*shlex.split(text, comments=True)[1:])
            assert status == (1 if "# fails" in text else 0), f"{text}\n{errors}"


@pytest.mark.heavy
def test_the_examples_of_the_solvers_docstrings():
    names = {name: getattr(lf, name) for name in lf.__all__}
    parser, runner = doctest.DocTestParser(), doctest.DocTestRunner()
    for name, item in names.items():
        runner.run(parser.get_doctest(item.__doc__ or "", dict(names), name, None, None))
    assert runner.failures == 0 < runner.tries


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([\w./-]*)(?:#([\w-]+))?\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
