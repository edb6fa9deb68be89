"""What an impression log says: `fit` estimates the person, and `experiment` compares groups."""

from priming_gym.logs._experiment import Experiment, experiment
from priming_gym.logs._fit import MIN_ROWS as MIN_ROWS
from priming_gym.logs._fit import fit
from priming_gym.logs._read.options import ReadOptions as ReadOptions
from priming_gym.logs._read.options import flag_for as flag_for
from priming_gym.logs._result import Fit
from priming_gym.person.evidence import ModelWarning
from priming_gym.person.memory import LevelRule as LevelRule

__all__ = ["Experiment", "Fit", "ModelWarning", "experiment", "fit"]
