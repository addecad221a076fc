"""Run checks or tests on a copy of the package, and print the first failure as JSON."""

import json
import math
import sys
from importlib.machinery import PathFinder
from pathlib import Path

import pytest


class CopyFirst:
    """An editable install has a finder of its own, which would come before sys.path."""

    @staticmethod
    def find_spec(name, path=None, target=None):
        return (
            PathFinder.find_spec(name, path or [sys.argv[1]]) if name.split(".")[0] == "linkfield" else None
        )


class FirstFailedTest:
    """A pytest plugin. A failed assertion or a missing refusal is a catch, and any other error a crash."""

    found = None

    def pytest_runtest_makereport(self, item, call):
        error = call.excinfo
        if self.found or not error or error.errisinstance(pytest.skip.Exception):
            return
        caught = error.errisinstance((AssertionError, pytest.fail.Exception))
        self.found = {
            "group": "tests",
            "task": f"{item.path}::{item.nodeid.partition('::')[2]}",
            "check": item.name,
            "outcome": "caught" if caught else "crashed",
            "detail": f"{error.typename}: {error.value}".splitlines()[0],
        }


def first_failed_test(tests):
    plugin = FirstFailedTest()
    status = pytest.main(["-x", "-q", "-m", "", "-p", "no:cacheprovider", *tests], plugins=[plugin])
    if status and not plugin.found:
        sys.exit(f"pytest could not run {', '.join(tests)}")
    return plugin.found


def first_failure(groups=(), first=(), only=None, tests=()):
    import linkfield

    assert Path(linkfield.__file__).is_relative_to(sys.argv[1])
    found = first_failed_check(groups, first, only) if groups else None
    return found or (first_failed_test(tests) if tests else None)


def first_failed_check(groups, first, only):
    """Tasks that `first` names come first. After a crash, the rest of those may still find a wrong number."""
    from linkfield.verification.suite import falsify, runner as suite, verdicts

    falsify.SHRINK_CALLS = 0  # nobody reads the example

    def rank(name):
        return next((index for index, part in enumerate(first) if part in name), len(first))

    todo = [
        (group, *item) for group in groups for item in suite.tasks(group).items() if only in (None, item[0])
    ]
    crash = None
    for group, name, task in sorted(todo, key=lambda entry: rank(entry[1])):
        if crash and rank(name) == len(first):
            break
        try:
            checks = task()
        except Exception as error:
            checks = [verdicts.crashed(name, error)]
        for check in (check for check in checks if not check.passed):
            where = {"group": group, "task": name, "check": check.name}
            if not math.isnan(check.expected):
                detail = f"{check.value:.6g}, expected {check.relation} {check.expected:.6g}"
                return where | {"outcome": "caught", "detail": detail}
            crash = crash or where | {"outcome": "crashed", "detail": check.note}
    return crash


if __name__ == "__main__":
    sys.meta_path.insert(0, CopyFirst)
    print("\n" + json.dumps(first_failure(**json.loads(sys.argv[2]))))
