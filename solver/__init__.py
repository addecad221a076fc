"""Particles joined by springs that form and break at random, and their aggregation-diffusion limit."""

from linkfield._lazy import exports

__version__ = "0.1.0"

__getattr__, __all__ = exports(
    __name__,
    {
        "errors": "ConvergenceError ResolutionWarning StabilityWarning",
        "model": "Model",
        "model.theory": "Amplitude amplitude",
        "transition.onset": "Onset onset",
        "runs.results": "Result History",
        "runs.storage": "load",
        "macro.run": "Evolution evolve SCHEMES",
        "steady.state": "SteadyState steady_state",
        "steady.stability": "Stability stability",
        "steady.continuation": "Branch branch",
        "micro.run": "Simulation simulate forces",
        "micro.statistics": "centre_of_mass recentre histogram Ensemble ensemble",
        "kinetic.run": "KineticEvolution evolve_kinetic",
        "runs.sweeps": "Sweep sweep",
    },
)


def __dir__() -> list[str]:
    return __all__
