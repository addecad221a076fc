"""Time LAMMPS beside linkfield on the workloads P1 to P3, on one thread. Run it with `tox -e lammps`.

Pair forces come from a table, and are compared with ours: the table rounds off their jump within R/100 of
r = 0, which shows in 1D. LAMMPS has no 1D, so P1 is a line of atoms in a plane, with noise along the line.
It links only atoms that are each other's nearest eligible partner, so its P3 is another model; the
probability of linking is tuned until it has as many links as ours.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from lammps import lammps

import linkfield as lf

SECONDS = 3.0


def rate(n, advance):
    """Particle-steps a second of CPU time, for `advance(steps)`."""
    advance(2)
    steps, spent = 2, 0.0
    while spent < SECONDS / 2:
        steps, start = 2 * steps, time.process_time()
        advance(steps)
        spent = time.process_time() - start
    return n * steps / spent


def pair_commands(model, n, folder):
    # LAMMPS interpolates force/r in r². A grid of its own spacing is used as it is, and the first entry,
    # where force/r is singular, repeats the second.
    size, inner = 10_000, 1e-13
    r = np.sqrt(np.linspace(inner**2, model.R**2, size))
    force = -model.link.dU(np.maximum(r, r[1])) * np.minimum(1, r / r[1])
    rows = np.transpose([np.arange(size) + 1, r, model.V(r) / (n - 1), force / (n - 1)])
    header = f"SPRING\nN {size} RSQ {inner} {model.R}\n"
    np.savetxt(folder / "pair.txt", rows, "%d %.17g %.17g %.17g", header=header, comments="")
    return [f"pair_style table linear {size}", f"pair_coeff * * {folder / 'pair.txt'} SPRING"]


def link_commands(model):
    return [
        f"pair_style zero {model.R}",
        "pair_coeff * *",
        "pair_modify compute no",
        "special_bonds lj/coul 0 1 1",
        "bond_style harmonic",
        f"bond_coeff * {model.kappa / 2} {model.ell}",
        "fix snap all bond/break 1 1 0 prob 0.095 11",
    ]


def peer(model, x, dt, links, skin, folder):
    """LAMMPS's rate, and a remark on how well its run agrees with ours."""
    n, L, solver = len(x), model.L, lammps(cmdargs=["-log", "none", "-screen", "none", "-nocite"])
    room = "bond/types 1 extra/bond/per/atom 8 extra/special/per/atom 32" if links else ""
    solver.commands_list(
        ["dimension 2", f"atom_style {'bond' if links else 'atomic'}", "atom_modify map yes sort 20 0.1"]
    )
    solver.commands_list([f"region all block {-L} {L} {-L} {L} -1 1", f"create_box 1 all {room}", "mass * 1"])
    solver.create_atoms(n, None, [1] * n, np.pad(x, [(0, 0), (0, 3 - model.dim)]).ravel().tolist())
    solver.commands_list(link_commands(model) if links else pair_commands(model, n, folder))
    solver.commands_list(
        [f"timestep {dt}", f"neighbor {skin} bin", "neigh_modify one 20000 page 1000000", "run 0"]
    )
    noise = "gaussian" if model.dim == 2 else "none"
    solver.command(f"fix move all brownian {model.D} 7 gamma_t 1 rng {noise}")
    if links:
        chance = 0.01
        for _ in range(2):
            solver.commands_list([f"fix join all bond/create 1 1 1 {model.R} 1 prob {chance} 13", "run 40"])
            chance *= links / solver.get_thermo("bonds")
            solver.command("unfix join")
        solver.command(f"fix join all bond/create 1 1 1 {model.R} 1 prob {chance} 13")
    else:
        theirs = np.reshape(solver.gather_atoms("f", 1, 3), (n, 3))[:, : model.dim]
        ours = lf.forces(model, x)
        remark = f"forces differ by {np.linalg.norm(theirs - ours) / np.linalg.norm(ours):.1%} rms"
    if model.dim == 1:
        solver.command(f"variable kick atom normal(0,{np.sqrt(2 * model.D / dt)},5)")
        solver.command("fix kick all addforce v_kick 0 0")
    solver.command("run 0")
    found = rate(n, lambda steps: solver.command(f"run {steps} pre no post no"))
    if links:
        remark = f"{solver.get_thermo('bonds'):.0f} links, for our mean of {links:.0f}"
    solver.close()
    return found, remark


def compare(name, model, n, dt, epsilon, skin):
    x = np.random.default_rng(0).uniform(-model.L, model.L, (n, model.dim))
    ours = rate(n, lambda steps: lf.simulate(model, n, epsilon, steps * dt, dt, initial=x, threads=1))
    links = n / 2 * np.pi * model.R**2 / model.volume if epsilon else 0
    with tempfile.TemporaryDirectory() as folder:
        theirs, remark = peer(model, x, dt, links, skin, Path(folder))
    print(f"{name:<4} {n:>6} {ours:>10.2e} {theirs:>10.2e} {ours / theirs:>7.1f}  {remark}", flush=True)


if __name__ == "__main__":
    print(f"{'':<4} {'N':>6} {'linkfield':>10} {'LAMMPS':>10} {'ratio':>7}  (particle-steps a second)")
    line, plane = lf.Model(D=0.03), lf.Model(dim=2, D=0.003)
    compare("P1", line, 1000, 0.01, 0, skin=0.3)
    compare("P1", line, 10_000, 0.01, 0, skin=0.3)
    compare("P2", plane, 10_000, 0.01, 0, skin=0.15)
    compare("P3", plane, 10_000, 0.001, 0.1, skin=0.1)
