"""The papers' examples, tables and figures, computed afresh.

Each paper or chapter has a module with a `TOPIC`. `items` and `computing` hold what they share, and `pages` writes
the outcome.
"""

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
from problems.papers.items import Item, Topic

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
    """The topics that a name stands for.

    Parameters
    ----------
    name : str or None
        The name of a topic, of a paper, or of its first author. None stands for all.

    Raises
    ------
    BadKey
        If the name is unknown.
    """
    if name is None:
        return list(TOPICS)
    matches = [topic for topic in TOPICS if name.lower() in _names(topic)]
    if not matches:
        known = dict.fromkeys([*(topic.paper for topic in TOPICS), *(topic.name for topic in TOPICS)])
        raise BadKey("paper", f"{name!r:.40} is unknown. {suggestion(name, known)}")
    return matches


def _names(topic: Topic) -> tuple[str, ...]:
    first_author = topic.paper.partition("-")[0]
    return topic.name, topic.paper, first_author


def compute(make_item: Callable[[], Item]) -> Item:
    """Compute one of a topic's tables or figures. Its convergence warnings are not shown, but kept in `missed`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        item = make_item()
    messages = [str(warning.message) for warning in caught if warning.category is ConvergenceWarning]
    return replace(item, missed=tuple(dict.fromkeys(messages)))
