"""The families of problems, and how many of each an audit draws."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from benchmarks.audit.case import USUAL_TOLERANCE, Case, Draw
from benchmarks.audit.families import funds, investment, lattices, laws, phase_models, phase_questions, policies, rough
from benchmarks.audit.oracles.digits import OracleError, many_digits

REDRAWS = 8


@dataclass(frozen=True)
class Family:
    """`count` is its part of the whole audit. A family of tails is asked at 1e-8 only, and must always converge.

    The families of rough laws have a target of their own.
    """

    make: Callable[[Draw], Case]
    count: int
    is_tail: bool = False
    is_rough: bool = False


def _phase_type(make: phase_models.Maker, count: int) -> Family:
    return Family(partial(phase_questions.any_question, make), count)


FAMILIES = {
    "cramer-lundberg": _phase_type(phase_models.cramer_lundberg, 250),
    "markov-claims": _phase_type(phase_models.markov_claims, 130),
    "renewal": _phase_type(phase_models.renewal, 100),
    "stochastic-premiums": _phase_type(phase_models.stochastic_premiums, 120),
    "additional-funds": _phase_type(phase_models.additional_funds, 100),
    "surplus": _phase_type(phase_models.surplus, 80),
    "required-loading": Family(phase_questions.required_loading, 20),
    "horizon": Family(phase_questions.horizon, 80),
    "lattice-claims": Family(lattices.claims, 120),
    "survival-kink": Family(lattices.kink, 20),
    "staircases": Family(lattices.staircase, 40),
    "staircase-horizon": Family(lattices.staircase_horizon, 15),
    "lattice-horizon": Family(lattices.horizon, 40),
    "atoms-on-panels": Family(lattices.on_panels, 10),
    "monotone-claims": Family(laws.monotone, 80),
    "layers": Family(laws.layer, 40),
    "from-zero": Family(laws.from_zero, 100),
    "any-income": Family(laws.any_income, 80),
    "interest": Family(investment.interest, 80),
    "bank-deposit": Family(investment.deposit, 80),
    "volatility": Family(investment.volatility, 80),
    "between-claims": Family(investment.between_claims, 60),
    "fund-relay": Family(funds.relay, 60),
    "fund-bands": Family(funds.band, 80),
    "fund-periods": Family(funds.period, 80),
    "policy-arrivals": Family(policies.portfolio, 80),
    "phase-tails": Family(phase_questions.light_tail, 40, is_tail=True),
    "lattice-tails": Family(lattices.light_tail, 10, is_tail=True),
    "cramer-tails": Family(laws.light_tail, 20, is_tail=True),
    "heavy-tails": Family(laws.heavy_tail, 30, is_tail=True),
    "heavy-atom": Family(rough.heavy_atom, 100, is_rough=True),
    "layers-in-time": Family(rough.layer, 90, is_rough=True),
    "narrow-peaks": Family(rough.narrow_peak, 80, is_rough=True),
    "odd-atoms": Family(rough.odd_atoms, 100, is_rough=True),
    "small-samples": Family(rough.small_sample, 50, is_rough=True),
    "rounded-samples": Family(rough.rounded_sample, 100, is_rough=True),
}


def draw_case(name: str, number: int, seed: int = 0) -> tuple[Case, float]:
    """A case and its tolerance. They depend on nothing but these three.

    A problem whose exact answer cannot be computed is drawn again, before the solver has seen it.
    """
    key, family = [seed, zlib.crc32(name.encode()), number], FAMILIES[name]
    for attempt in range(REDRAWS):
        draw = Draw([*key, attempt] if attempt else key)
        with many_digits(), suppress(OracleError):
            return family.make(draw), USUAL_TOLERANCE if family.is_tail else draw.tol
    raise OracleError(f"no exact answer in {REDRAWS} draws of {name}")
