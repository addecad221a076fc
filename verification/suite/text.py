"""The outcome of `verify` as lines of text: the whole table, or an overview that fits a screen."""

from collections.abc import Iterator, Sequence

from linkfield.verification.suite.groups import GROUPS
from linkfield.verification.suite.verdicts import Check, by_group, tally

_CONSTANTS = {
    "ℓ_c": ("ℓ_c, closed form", "beyond this rest length the uniform state is always stable"),
    "ℓ*": ("ℓ*, closed form", "here the transition changes kind"),
}


def table(checks: Sequence[Check]) -> Iterator[str]:
    """Every check beside its reference."""
    for group, members in by_group(checks).items():
        yield ""
        yield f"{group}: {GROUPS[group]}"
        yield from _rows(members)


def overview(checks: Sequence[Check]) -> Iterator[str]:
    """A line for each group, the paper's headline results, and every failure in full."""
    groups = by_group(checks)
    width = max(map(len, groups), default=0)
    for group, members in groups.items():
        passed = sum(check.passed for check in members)
        verdict = "pass" if passed == len(members) else "FAIL"
        yield f"{group:<{width}}  {verdict} {f'{passed}/{len(members)}':>7}  {GROUPS[group]}"
    if headlines := list(_headlines(checks)):
        yield ""
        yield from headlines
    yield from table([check for check in checks if not check.passed])


def _headlines(checks: Sequence[Check]) -> Iterator[str]:
    paper = {check.name: check for check in checks if check.group == "paper"}
    for symbol, (name, meaning) in _CONSTANTS.items():
        if name in paper:
            yield f"{symbol:<3} = {paper[name].value:.12f}  {meaning}"
    if rows := [check for name, check in paper.items() if name.endswith(": Q")]:
        yield f"Q is as the paper prints it in {sum(row.passed for row in rows)} of {len(rows)} table rows"
    if errata := tally(checks).errata:
        yield f"{errata} checks confirm known errata of the paper (docs/errata.md)"


def _rows(checks: Sequence[Check]) -> Iterator[str]:
    width = max(len(check.name) for check in checks)
    yield f"  {'check':<{width}} {'value':>17} {'reference':>17} {'tolerance':>9}  verdict"
    for check in checks:
        value, reference, tolerance = check.columns()
        verdict = check.verdict
        if check.printed is not None:
            verdict += f" (the paper: {check.printed})"
        if not check.passed:
            verdict += f": {check.note}"
        yield f"  {check.name:<{width}} {value:>17} {reference:>17} {tolerance:>9}  {verdict}"
