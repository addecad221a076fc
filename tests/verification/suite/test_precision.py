"""A working precision holds for its whole block, whatever another thread asks for."""

import threading

import mpmath
import pytest
from flint import ctx

from linkfield.verification.suite.precision import working_bits, working_digits


@pytest.mark.parametrize(
    ("working", "current"), [(working_bits, lambda: ctx.prec), (working_digits, lambda: mpmath.mp.dps)]
)
def test_a_second_thread_waits_for_its_turn(working, current):
    before, seen = current(), []

    def second():
        with working(20):
            seen.append(current())

    thread = threading.Thread(target=second)
    with working(90):
        thread.start()
        thread.join(0.05)
        seen.append(current())
    thread.join()
    assert (seen, current()) == ([90, 20], before)
