import signal
import time
from contextlib import suppress

import pytest

import linkfield as lf
from linkfield.runs import interrupts
from linkfield.runs.interrupts import Insistent


@pytest.fixture(autouse=True)
def _short_grace(monkeypatch):
    monkeypatch.setattr(interrupts, "GRACE", 0.01)


def wait(seconds):
    for _ in range(round(100 * seconds)):
        time.sleep(0.01)


def run_on():
    wait(60)
    pytest.exit("Ctrl-C was lost")


def fail():
    raise ImportError


@pytest.mark.parametrize("then", [run_on, fail, list])
def test_a_ctrl_c_that_a_library_swallows_comes_again(then):
    def swallow():
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        then()

    with pytest.raises(KeyboardInterrupt), Insistent():
        swallow()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_it_does_not_come_again_while_the_first_is_being_cleaned_up_after():
    def clean_up_slowly():
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            wait(0.1)
            cleaned.append(True)

    cleaned = []
    with pytest.raises(KeyboardInterrupt), Insistent():
        clean_up_slowly()
    assert cleaned


def test_a_run_within_it_still_writes_its_checkpoint(ctrl_c):
    with pytest.raises(KeyboardInterrupt, match="--resume"), Insistent():
        lf.simulate(lf.Model(), n=5, t_end=1.0, save_every=0.1, output="run.nc", progress=ctrl_c(2))
    assert lf.load("run.nc").t == 0.2
