"""Redraw the manual's pictures: `python docs/images/make.py [NAME ...]`."""

import io
import sys
from pathlib import Path

import numpy as np
from PIL import Image

import linkfield as lf
from linkfield.plotting import panels, style
from linkfield.verification import stored_study
from linkfield.verification.paper.gallery import particles


def overview():
    sheet, (left, middle, right) = style.layout(3, sheet=style.blank(1, 3, height=3.3))

    plane = lf.Model(dim=2, R=1.0, ell=0.45, D=0.012, nu_f=16)
    run = lf.simulate(plane, n=500, epsilon=0.3, t_end=4.5, seed=2)
    panels.particles(left, plane, run.positions, run.links)
    left.set_title("Particles and their links, in 2D", pad=18)

    line = lf.Model(D=0.036)
    state = lf.steady_state(line)
    runs = lf.ensemble(line, runs=2, times=600, bins=48, n=10_000, dt=0.1, initial="exp(cos(pi*x/L))")
    panels.density(
        middle, line, state.at(np.linspace(-3, 3, 801)[1::2]), label="steady state of the equation"
    )
    middle.plot(runs.x, runs.density[-1], "o", color=style.RED, fillstyle="none", label="10,000 particles")
    middle.set(ylim=(0, 1.4))
    middle.set_title(f"Their limit, in 1D at D = {line.D}", pad=18)
    style.legend(middle, loc="upper left")

    branch = lf.branch(line, D_min=0.031)
    panels.bifurcation(right, branch, branch.Q)
    right.set(ylabel="order parameter Q")
    right.set_title("Its steady states", pad=18)
    style.legend(right, loc="center left")
    return sheet


PICTURES = {
    "overview": overview,
    "tutorial": lambda: lf.evolve(lf.Model(D=0.03)).plot(),
    "particles-transition": lambda: particles.transition(stored_study("transition"), "The stored study"),
    "particles-closure": lambda: particles.closure(stored_study("closure")),
    "particles-profiles": lambda: particles.profiles(stored_study("profiles"), "The stored study"),
    "particles-2d": lambda: particles.plane(stored_study("2d")),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        PICTURES[name]().savefig(full := io.BytesIO(), format="png", dpi=100)
        small = Image.open(full).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
        small.save(Path(__file__).with_name(f"{name}.png"), optimize=True)
