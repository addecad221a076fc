"""The particle engine: its forces, its random processes, its steps, and its limits in N and epsilon."""

from functools import partial

from linkfield.verification.particles import bias, forces, general, limits, processes, singular
from linkfield.verification.suite.runner import Task


def tasks() -> dict[str, Task]:
    return {
        "force properties, springs": forces.springs,
        "force properties, other potentials": forces.other_potentials,
        "force properties, walls": forces.walls,
        "mesh forces": forces.mesh,
        "link forces": forces.links,
        "sampling": processes.sampling,
        "free diffusion": processes.diffusion,
        "link lifetimes": processes.lifetimes,
        "link counts": processes.link_counts,
        "structure factor": limits.structure_factor,
        "limit in N": limits.many_particles,
        **{f"limit in epsilon, {dim}D": partial(limits.short_links, dim) for dim in (1, 2)},
        "in a well": general.in_a_well,
        **{name: partial(general.against_macro, name) for name in general.PROBLEMS},
        **{f"default step, {case[0]}, {case[1]}D": partial(bias.default_step, *case) for case in bias.QUICK},
        **{name: partial(singular.second_moment, name) for name in singular.GASES},
    }
