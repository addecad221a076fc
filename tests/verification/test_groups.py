"""Every task of `linkfield verify` is also a test."""

import pytest

from linkfield.verification.suite.groups import GROUPS
from linkfield.verification.suite.runner import tasks


@pytest.mark.heavy
@pytest.mark.parametrize(
    "task",
    [pytest.param(task, id=f"{group}: {name}") for group in GROUPS for name, task in tasks(group).items()],
)
def test_task(task):
    checks = task()
    assert checks
    failed = [check for check in checks if not check.passed]
    assert not failed, "\n".join(map(repr, failed))
