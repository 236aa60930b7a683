"""The moment generating function of any law: by a formula, from those of its parts, or from its tails' tables."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ie_solver import Law
from ie_solver.laws.tails import Tail
from problems.distributions.base import Difference, Negated
from problems.distributions.composite import Layer, Mixture
from problems.distributions.continuous import Exponential, Gamma
from problems.distributions.phase_type import PhaseType
from problems.distributions.recognition import recognised
from problems.distributions.support import has_finite_support, outlasts_table, supremum
from problems.distributions.transforms.base import Transform, TransformValue
from problems.distributions.transforms.closed_forms import discrete_transform, gamma_transform, phase_type_transform
from problems.distributions.transforms.far_tail import FarTail, limiting_hazard
from problems.distributions.transforms.tabulated import tail_transform

SMALL_MGF = 1e-3  # A smaller M has lost too many digits in being stored as M − 1.


def transform(law: Law) -> Transform:
    """Find the moment generating function M(r) = E exp(rY).

    Parameters
    ----------
    law : Law
        The law of Y, of either sign.

    Returns
    -------
    Transform
        Called at one r, it gives M(r) − 1 and M′(r) with their errors. It also knows where M is finite.
    """
    law = recognised(law)
    if isinstance(law, Negated):
        return -transform(law.of)
    if isinstance(law, Difference):
        return _of_difference(law)
    if isinstance(law, Mixture):
        return _weighted_sum([(weight, transform(component)) for weight, component in law.parts])
    if isinstance(law, Exponential):
        return gamma_transform(1.0, law.scale)
    if isinstance(law, Gamma):
        return gamma_transform(law.shape, law.scale)
    if isinstance(law, PhaseType):
        return phase_type_transform(*law.phase_form())
    return _from_tails(law)


def _from_tails(law: Law) -> Transform:
    """M(r) − 1 = r·∫ exp(ry)·P(Y > y) dy − r·∫ exp(−ry)·P(Y < −y) dy over y > 0, or a sum over the atoms."""
    if has_finite_support(law):
        return discrete_transform(*law.atoms)
    sides = []
    if law.upper:
        sides.append(_of_one_tail(law, 1, law.upper))
    if law.lower:
        sides.append(-_of_one_tail(law, -1, law.lower))
    return _weighted_sum([(1.0, side) for side in sides])


def _of_one_tail(law: Law, sign: int, tail: Tail) -> Transform:
    """The transform of (sign·Y)₊, whose table is `tail`."""
    top = supremum(law, sign)
    if not outlasts_table(tail, top):
        return tail_transform(tail, None)
    # A layer's tail falls as that of its loss does, until the limit.
    decay = transform(law.of).abscissa / law.share if isinstance(law, Layer) else limiting_hazard(law, sign, tail)
    return tail_transform(tail, FarTail(law, sign, tail, decay, top))


def _weighted_sum(terms: Sequence[tuple[float, Transform]]) -> Transform:
    """Σ wₖ·(Mₖ − 1), which is finite where all its terms are."""

    def evaluate(r: Any) -> TransformValue:
        values = [(weight, function(r)) for weight, function in terms]
        return TransformValue(
            sum((weight * value.mgf_minus_one for weight, value in values), 0.0),
            sum((weight * value.slope for weight, value in values), 0.0),
            sum((weight * value.error for weight, value in values), 0.0),
            sum((weight * value.slope_error for weight, value in values), 0.0),
        )

    abscissa = min((function.abscissa for _, function in terms), default=math.inf)
    left = min((function.left for _, function in terms), default=math.inf)
    return Transform(evaluate, abscissa, left)


def _of_difference(law: Difference) -> Transform:
    """E exp(r(X − Y)) = E exp(rX)·E exp(−rY)."""
    first = transform(law.first)
    second = -transform(law.second)
    from_own_tails = cache(lambda: _from_tails(law))  # The convolution is slow, and seldom needed.

    def evaluate(r: Any) -> TransformValue:
        factors = first(r), second(r)
        product = _product(*factors)
        smaller_factor = min(abs(1 + factor.mgf_minus_one) for factor in factors)
        if smaller_factor > SMALL_MGF or not -second.left < r.real < first.abscissa:
            return product
        # A huge factor times a tiny one, whose digits are lost. The tails of the difference have them.
        direct = from_own_tails()(r)
        if product.error <= direct.error or not np.isfinite(direct.mgf_minus_one):
            return product
        return direct

    return Transform(evaluate, first.abscissa, second.left)


def _product(first: TransformValue, second: TransformValue) -> TransformValue:
    """M₁M₂ − 1 = (M₁ − 1)·M₂ + (M₂ − 1), with its derivative and the errors to first order."""
    first_mgf = 1 + first.mgf_minus_one
    second_mgf = 1 + second.mgf_minus_one
    mgf_minus_one = first.mgf_minus_one * second_mgf + second.mgf_minus_one
    slope = first.slope * second_mgf + second.slope * first_mgf
    error = first.error * abs(second_mgf) + second.error * (abs(first_mgf) + 1)
    error_from_slopes = first.slope_error * abs(second_mgf) + second.slope_error * abs(first_mgf)
    error_from_values = abs(first.slope) * second.error + abs(second.slope) * first.error
    return TransformValue(mgf_minus_one, slope, error, error_from_slopes + error_from_values)
