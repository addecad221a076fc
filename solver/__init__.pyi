from .errors import (
    ConvergenceError as ConvergenceError,
    ResolutionWarning as ResolutionWarning,
    StabilityWarning as StabilityWarning,
)
from .kinetic.result import KineticEvolution as KineticEvolution
from .kinetic.run import evolve_kinetic as evolve_kinetic
from .kinetic.sampling import KineticState as KineticState
from .macro.accuracy import AccuracyError as AccuracyError
from .macro.evolution import Evolution as Evolution
from .macro.run import SCHEMES as SCHEMES, evolve as evolve
from .micro.drift import forces as forces
from .micro.ensembles import Ensemble as Ensemble, ensemble as ensemble
from .micro.positions import centre_of_mass as centre_of_mass, histogram as histogram, recentre as recentre
from .micro.run import Simulation as Simulation, simulate as simulate
from .model import Model as Model
from .model.theory import Amplitude as Amplitude, amplitude as amplitude
from .runs.extending import extend as extend
from .runs.loading import load as load
from .runs.results import History as History, Result as Result
from .runs.sweeps import Sweep as Sweep, sweep as sweep
from .steady.continuation import Branch as Branch
from .steady.stability import Stability as Stability, stability as stability
from .steady.state import SteadyState as SteadyState, steady_state as steady_state
from .transition.branch import KineticBranch as KineticBranch, branch as branch
from .transition.onset import Onset as Onset, onset as onset
from .transition.shift import OnsetShift as OnsetShift, onset_shift as onset_shift

__version__: str
