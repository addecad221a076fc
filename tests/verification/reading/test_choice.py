"""Names and structure say which array is the solution. Being a good density never does."""

import numpy as np
import pandas
import pytest
import scipy.io
from hypothesis import given, settings, strategies as st

from linkfield import Model
from linkfield.verification import check
from linkfield.verification.reading.grids import Axis

from .writing import INDEX, PROPERTY, F, X, same, saver, text, wave


def test_field_settles_which_is_the_density(read):
    both = saver(np.savez, x=X, first=wave(X, 3), second=F)
    with pytest.raises(ValueError, match=r"'first', 'second'.*--field"):
        read(both)
    same(read(both, field="Second").f[0], F)
    with pytest.raises(ValueError, match=r"'third'.*'second'"):
        read(both, field="third")
    table = text(X, wave(X, 3), F, header="x mine theirs")
    with pytest.raises(ValueError, match=r"'mine'.*'theirs'.*--field"):
        read(table)
    same(read(table, field="theirs").f[0], F)
    same(read(table, field="3").f[0], F)


RULED_OUT = [
    "exact",
    "u_exact",
    "uExact",
    "fexact",
    "ue",
    "analytic",
    "rho_analytical",
    "reference",
    "f_ref",
    "true",
    "initial",
    "u0",
    "rho_init",
    "f_old",
    "error",
    "abs_err",
    "exact/f",
]
SOLUTIONS = ["f", "rho", "density", "u", "U", "numerical", "f_num", "phi", "w"]


@pytest.mark.parametrize("other", RULED_OUT)
def test_a_name_rules_an_array_out(read, other):
    same(read(saver(np.savez, x=X, **{other: F}, w=3 * F)).f[0], 3 * F)
    same(read(text(X, F, 3 * F, sep=",", header=f"x,{other},w")).f[0], 3 * F)
    with pytest.raises(ValueError, match="--field"):
        read(saver(np.savez, x=X, **{other: F}))


@pytest.mark.parametrize(
    "pair", [("f", "u"), ("f", "rho"), ("u", "U"), ("density", "numerical"), ("a", "b"), ("arr_1", "arr_2")]
)
@pytest.mark.parametrize(
    "attempt", [0 * F, 2 * F, F * np.nan, 1e9 * (-1) ** INDEX, F + (-1) ** INDEX, 1e9 * np.sin(np.pi * X / 3)]
)
def test_two_candidates_are_listed_whatever_their_values(read, pair, attempt):
    with pytest.raises(ValueError, match=f"'{pair[0]}', '{pair[1]}'.*--field"):
        read(saver(np.savez, x=X, **dict(zip(pair, (F, attempt), strict=True))))


def test_an_answer_that_was_loaded_and_saved_again_is_no_solution(read):
    with pytest.raises(ValueError, match="'density', 'w'"):
        read(saver(scipy.io.savemat, {"x": X, "initial": wave(X, -3), "density": F, "w": 2 * F}))


@pytest.mark.parametrize(
    "columns",
    [
        [wave(X, 0), wave(X, 9)],
        [wave(X, 0), wave(X, 4), wave(X, 9)],
        [2 * F, F, F, F, F, F],
        [*wave(X, np.linspace(0, 4, 20)[:, None]), wave(X, 9)],
    ],
    ids=["two", "three", "copies", "a history and an answer"],
)
def test_unnamed_densities_are_not_taken_for_times_unless_told(read, columns):
    table = text(X, *columns)
    for content in (table, "".join(text(X, f) for f in columns), saver(np.savez, x=X, w=columns)):
        with pytest.raises(ValueError, match=r"--field.*--times"):
            read(content)
        same(read(content, times=tuple(range(len(columns)))).f, np.array(columns))


# One mode of the heat equation, which decays at the rate D (π/L)².
HEAT = {"model": Model(D=0.1, nu_f=0), "initial": "1 + 0.4*cos(pi*x/3 - 1)", "t_end": 5}
CENTRES = Axis(32).points(3)
START, END = (
    (1 + 0.4 * np.exp(-0.1 * (np.pi / 3) ** 2 * t) * np.cos(np.pi * CENTRES / 3 - 1)) / 6 for t in (0, 5)
)
NOISE = np.random.default_rng(7).normal(size=32)
FAILURES = {
    "scaled": 1.05 * END,
    "zero": 0 * END,
    "noisy": END + 0.002 * NOISE,
    "very noisy": END + NOISE - NOISE.mean() - END.mean(),
    "blown up": 1e5 * (-1.0) ** np.arange(32),
    "blown up smoothly": 1e5 * np.sin(np.pi * CENTRES / 3),
    "never stepped": START,
    "NaN": np.full(32, np.nan),
    "infinite in one place": np.where(np.arange(32) == 5, np.inf, END),
}
EXTRAS = [END, END, START, np.gradient(END), np.arange(32.0), -CENTRES]
WRITERS = {
    "npz": lambda file, arrays: np.savez(file, **arrays),
    "mat": scipy.io.savemat,
    "unnamed npz": lambda file, arrays: np.savez(file, *arrays.values()),
    "npy": lambda file, arrays: np.save(file, list(arrays.values())),
    "CSV": lambda file, arrays: pandas.DataFrame(arrays).to_csv(file),
    "JSON": lambda file, arrays: pandas.DataFrame(arrays).to_json(file, orient="records"),
    "columns": lambda file, arrays: np.savetxt(file, np.column_stack(list(arrays.values()))),
}


@st.composite
def files_with_extras(draw):
    """A failing solution among other arrays, whose names do not call them the solution instead of it."""
    name = draw(st.sampled_from(SOLUTIONS))
    names = [
        *RULED_OUT,
        "flux",
        "a",
        "g",
        "tmp",
        *(SOLUTIONS if name in ("f", "rho", "u", "numerical") else []),
    ]
    names = [other for other in names if "/" not in other and other != name]
    extras = draw(st.dictionaries(st.sampled_from(names), st.sampled_from(EXTRAS), min_size=1, max_size=5))
    failure = draw(st.sampled_from(sorted(FAILURES)))
    arrays = draw(st.permutations([(name, FAILURES[failure]), *extras.items()]))
    return dict([("x", CENTRES)] * draw(st.integers(0, 1)) + arrays)


@settings(PROPERTY, max_examples=200)
@given(files_with_extras(), st.sampled_from(sorted(WRITERS)))
def test_no_extra_array_is_read_in_place_of_a_failure(read, arrays, writer):
    try:
        solution = read(saver(WRITERS[writer], arrays), t_end=5.0)
    except ValueError:
        return
    values = np.sort(solution.f[-1])  # without x, the extra -x is taken for it
    assert any(np.allclose(values, np.sort(failure), rtol=1e-6, atol=1e-9) for failure in FAILURES.values())


@settings(PROPERTY, max_examples=25)  # each failure is diagnosed, which takes far longer than reading
@given(files_with_extras(), st.sampled_from(sorted(WRITERS)))
def test_no_extra_arrays_turn_a_failure_into_a_pass(tmp_path, arrays, writer):
    path = tmp_path / "out"
    with path.open("wb") as file:
        WRITERS[writer](file, arrays)
    try:
        grade = check(path, **HEAT)
    except ValueError:
        return
    assert not grade.passed


@pytest.mark.parametrize("writer", sorted(WRITERS))
def test_the_same_files_pass_with_a_right_solution(tmp_path, writer):
    with (tmp_path / "out").open("wb") as file:
        WRITERS[writer](file, {"x": CENTRES, "g": np.gradient(END), "w": END})
    assert check(tmp_path / "out", **HEAT).passed
