"""The cumulant generating function log E exp(θX) of any law, at whole arrays of complex θ."""

from problems.distributions.cumulants.base import CHUNK, TINY, Cumulant, Logs, log_sum_exp
from problems.distributions.cumulants.closed_forms import discrete_cumulant, normal_cumulant
from problems.distributions.cumulants.general import cumulant

__all__ = ["CHUNK", "TINY", "Cumulant", "Logs", "cumulant", "discrete_cumulant", "log_sum_exp", "normal_cumulant"]
