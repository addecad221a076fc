"""Which answer a submission is held to."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.verification.check.answers import Answer, Problem, Start, answers, steady
from linkfield.verification.check.comparison import Submission
from linkfield.verification.reading.initial import from_samples


def accurate_enough(problem: Problem, given: list[Submission]) -> Answer:
    """The first answer whose error is far below that of every file, or else the best there is."""
    margin = 1e-3 if problem.model.dim == 1 else 5e-2  # a finer grid costs much more in 2D
    for answer in answers(problem):
        if answer.error <= margin * min(one.errors(one.expected(answer.series))[1] for one in given):
            break
    return answer


def nearest_state(problem: Problem, given: Submission) -> Answer:
    """A model may have several steady states. Any counts, but for the uniform one where it is unstable."""
    f, found = given.f, []
    if f.max() > 0:
        guess = Start(from_samples(np.maximum(f / f.max(), 0), given.axes), f.ndim)
        with suppress(ConvergenceError):
            answer = steady(replace(problem, start=guess), max(f.shape))
            if answer.stable or answer.series.bandwidth(1e-8) > 2:
                found.append(answer)
    if not found or given.errors(given.expected(found[0].series))[2] > 0.02:
        found.append(steady(problem))
    return min(found, key=lambda answer: given.distance(given.expected(answer.series)))
