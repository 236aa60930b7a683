"""The papers' examples, tables and figures, computed afresh. Each module has one paper or chapter."""

import warnings
from collections.abc import Callable
from dataclasses import replace

from ie_solver import ConvergenceWarning
from problems.errors import BadKey, suggestion
from problems.papers import (
    additional_funds,
    bank_deposit,
    funds,
    markov_claims,
    moment_method,
    policy_arrivals,
    risky_investment,
    stochastic_premiums,
)
from problems.papers.items import Figure, Table, Topic

TOPICS = (
    markov_claims.TOPIC,
    stochastic_premiums.TOPIC,
    funds.TOPIC,
    moment_method.TOPIC,
    bank_deposit.TOPIC,
    additional_funds.TOPIC,
    risky_investment.TOPIC,
    policy_arrivals.TOPIC,
)


def find_topics(name: str | None) -> list[Topic]:
    """By the name of a topic, of a paper, or of its first author. None stands for all."""
    found = [
        topic
        for topic in TOPICS
        if name is None or name.lower() in (topic.name, topic.paper, topic.paper.partition("-")[0])
    ]
    if not found:
        names = dict.fromkeys([*(topic.paper for topic in TOPICS), *(topic.name for topic in TOPICS)])
        raise BadKey("paper", f"{name!r:.40} is unknown. {suggestion(name, names)}")
    return found


def compute(item: Callable[[], Table | Figure]) -> Table | Figure:
    """A table or a figure, with the accuracy that it missed."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        found = item()
    missed = (str(warning.message) for warning in caught if warning.category is ConvergenceWarning)
    return replace(found, missed=tuple(dict.fromkeys(missed)))
