"""The quantities of a portfolio of policies. The first is the default."""

from problems.quantities.policies.counts import COUNT_PROBABILITY

POLICY_QUANTITIES = (COUNT_PROBABILITY,)
