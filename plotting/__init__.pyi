from .results import plot as plot
from .style import COLOURS as COLOURS
