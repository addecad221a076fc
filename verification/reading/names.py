"""What the name of a column or variable says about its contents."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


class Claim(IntEnum):
    """How strongly a name says that an array is the user's solution."""

    RULED_OUT = 0
    OTHER = 1  # another quantity, unless the file has nothing else: flux, z, V
    NONE = 2
    USUAL = 3  # often the solution, and often something else: p, phi, data, f_end
    COMPUTED = 4  # the solution, but not necessarily the density: u, numerical, f_num
    DENSITY = 5


_DENSITY = _set("f density rho ρ dens")
_COMPUTED = _set("u uh fh rhoh sol solution result unum fnum rhonum")
_USUAL = _set("n p c phi pdf value values data ffinal fend rhofinal ufinal uend")
_UNKNOWNS = _DENSITY | _set("u sol solution")
# Words that mark a solver's output, whatever else is in the name.
_OWN_WORDS = _set("numeric numerical numerics computed approx approximate approximation simulated")
# These do so only alone, or beside a word for the solution: f_num, but not num_steps.
_SHORT_OWN_WORDS = _set("num calc calculated sim simulation mine my ours theirs fd fv fem dg upwind")
# Words for a density that is not the solver's output. They count in the names of groups too.
_ANSWER_WORDS = _set(
    "ex exa ana an ref true truth expected target benchmark manufactured init ini ic start err errs "
    "old prev previous guess checkpoint"
)
_ANSWER_STEMS = re.compile("exa[ck]t|anal[yi]t|referen|theor|initial|error")
_ANSWER_SUFFIX = re.compile(r"(f|u|rho|ρ|p|n|c|phi|density|sol)(0|e|ex|ref|init|ini|true|err|old|an|ana)")
_OTHER_QUANTITIES = _set(
    "diff difference residual flux fluxes current velocity vel grad gradient potential pressure source "
    "rhs force kernel energy entropy weight weights area areas volume volumes width widths dx dy dt "
    "index id ids topology connectivity triangles link links"
)
_COEFFICIENTS = _set("hat fhat uhat rhohat fft fourier spectrum coef coefs coeff coeffs coefficients im imag")

_AXIS_SUFFIX = (
    "(s|c|g|grid|centres?|centers?|coords?|coordinates?|nodes?|mid|vals|values|points|pts|vec|mesh|edges?"
    "|faces?|hash[0-9a-f]+)?"
)
_ROLES = {
    "x": re.compile(f"xx|x{_AXIS_SUFFIX}|pos|position|points0|coordx"),
    "y": re.compile(f"yy|y{_AXIS_SUFFIX}|points1|coordy"),
    "z": re.compile("z|points2|coordz"),
    "t": re.compile(
        "tt|(sim|snap|snapshot|save|saved|output|out)?(t|time)"
        "(s|out|span|vals|values|list|vec|arr|array|grid|eval|save|saved|points|hist|snap|snaps)?"
    ),
    "points": re.compile("xy|xyz|geometry|coords|coordinates|points|pts|nodes|vertices"),
    "particles": re.compile("(particle|snapshot)?positions|particles"),
}

NUMBER = r"\d+(?:[.,p]\d+|\.)?(?:[eEdD][+-]?\d+)?"
_STATED_TIME = re.compile(rf"(?<![a-z])(?:t|time) ?(?:\([a-z]*\))? ?[=:] ?({NUMBER})", re.I)


@lru_cache(maxsize=1024)
def _words(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:200]))
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


def _own_name(name: str) -> str:
    """The last part of a path that has letters."""
    return next((part for part in reversed(name.split("/")) if any(map(str.isalpha, part))), "")


def _bare(name: str) -> str:
    """Without its group, arguments, units and punctuation."""
    return "".join(_words(re.sub(r"\(.{0,20}\)|\[.{0,20}\]", "", _own_name(name))))


@lru_cache(maxsize=1024)
def role(name: str) -> str | None:
    """Which coordinate this names: "x", "y", "z", "t", a list of "points", "particles", or None."""
    bare = _bare(name)
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(bare)), None)


def is_an_answer(name: str) -> bool:
    """Whether this names an exact, initial or earlier density, or an error."""
    words = _words(name)
    return bool(
        _ANSWER_WORDS.intersection(words)
        or any(_ANSWER_STEMS.search(word) for word in words)
        or _ANSWER_SUFFIX.fullmatch(_bare(name))
    )


def is_a_coefficient(name: str) -> bool:
    return bool(_COEFFICIENTS.intersection(_words(_own_name(name))))


@lru_cache(maxsize=1024)
def claim(name: str) -> Claim:
    words, bare = _words(_own_name(name)), _bare(name)
    if is_an_answer(name) or is_a_coefficient(name) or role(name) in ("x", "t", "points", "particles"):
        return Claim.RULED_OUT
    is_recorded = len(words) > 1 and words[0] == "history"  # as in linkfield's own files
    if _OTHER_QUANTITIES.intersection(words) or is_recorded or _own_name(name) in ("V", "W"):
        return Claim.OTHER
    if role(name) == "z":  # y makes no claim, since in 1D it may be the solution
        return Claim.OTHER
    if bare in _DENSITY:
        return Claim.DENSITY if _own_name(name)[:2].strip("( ") != "F" else Claim.COMPUTED
    if bare in _COMPUTED or _OWN_WORDS.intersection(words):
        return Claim.COMPUTED
    if (
        _SHORT_OWN_WORDS.intersection(words)
        and set(words) <= _SHORT_OWN_WORDS | _UNKNOWNS | _COMPUTED | _USUAL
    ):
        return Claim.COMPUTED
    return Claim.USUAL if bare in _USUAL or _UNKNOWNS.intersection(words) else Claim.NONE


def is_the_unknown(name: str) -> bool:
    """Whether this names one function, so that its slices are times. A `result` may hold anything."""
    return _bare(name) in _DENSITY | {"u"}


def is_familiar(name: str) -> bool:
    return bool(role(name)) or claim(name) != Claim.NONE


def number(text: str) -> float:
    """The value of a match of NUMBER."""
    return float(re.sub("[,p]", ".", text.lower()).replace("d", "e"))


def stated_time(name: str) -> tuple[str, float] | None:
    """For a name such as "u @ t=0.5" or "f(t=2)": what is left of it, and the time."""
    if not (matches := list(_STATED_TIME.finditer(name))):
        return None
    match = matches[-1]
    before = re.sub(r"@ ?\d+ ?:", "", name[: match.start()])  # COMSOL may count its times too
    rest = re.sub(r"\((x[,_] ?)?(y[,_] ?)?\)|\[\]", "", before + name[match.end() :])
    return rest.strip(" @_,/"), number(match[1])
