"""Grading another code's output. Calling this package calls `grading.check`."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any


class _Callable(ModuleType):
    """`verification.check` names both this package and its function, so the one stands for the other."""

    @property
    def __wrapped__(self) -> Any:  # where inspect.signature looks
        return import_module(f"{__name__}.grading").check

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.__wrapped__(*arguments, **options)


check = sys.modules[__name__]
check.__class__ = _Callable
