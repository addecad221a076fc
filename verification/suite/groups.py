"""The groups of `linkfield verify`."""

# Each group is the package of that name. Its `tasks()` returns independent, picklable tasks by name.
GROUPS = {
    "paper": "the paper's constants, tables and errata",
    "symbolic": "the theory, derived by SymPy",
    "properties": "the schemes' promises, on random problems",
    "convergence": "orders of accuracy in space and time",
    "estimates": "stated errors, warnings and units, on unkind problems",
    "catalogue": "known answers of the general equation, derived and met",
    "steady": "steady states, stability, branches and other potentials",
    "particles": "the particle engine",
    "kinetic": "the kinetic model",
    "proofs": "proofs in ball arithmetic, and the solver against their bounds",
}
