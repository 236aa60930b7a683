"""M(r) − 1 and M′(r) at one r, where M(r) = E exp(rY) is the moment generating function of any law.

M − 1 keeps its digits near r = 0, where Lundberg's equation needs them. For whole arrays of r, see `cumulants`.
"""

from problems.distributions.recognition import recognised
from problems.distributions.transforms.base import ROUNDING, Transform, TransformValue
from problems.distributions.transforms.general import transform

__all__ = ["ROUNDING", "Transform", "TransformValue", "recognised", "transform"]
