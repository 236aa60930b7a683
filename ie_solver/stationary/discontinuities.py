"""The teeth that atoms give the density of a stay, beside a drift. Every solution smooths them alike."""

import numpy as np

from ie_solver.panels.flows import Flows


def find_teeth(structure: Flows, time: float) -> tuple[float, float] | None:
    """The share of its size by which the density can jump, and the size of the heaviest downward atom.

    None without atoms or a drift.
    """
    if structure.orders.max() != 1:
        return None
    inside, count = structure.equation.interior_points()[:1], len(structure.orders)
    total, atomic, heaviest, spacing = np.zeros(count), np.zeros(count), 0.0, 0.0
    for term in structure.jumps:
        assert term.law is not None
        values, masses = term.law.atoms
        rates = np.abs(term.rates(count, inside)[:, 0])
        total, atomic = total + rates * (1 - masses[values == 0].sum()), atomic + rates * masses[values != 0].sum()
        falls = masses * (values < 0)
        if rates.max() * falls.max(initial=0) > heaviest:
            heaviest, spacing = rates.max() * falls.max(), -values[falls.argmax()]
    if not heaviest:
        return None
    # Only paths whose every jump is an atom keep a tooth. Each state is taken at the chain's mean rates.
    chain, _ = structure.mixing
    untouched, unjumped = (float(np.exp(-time * chain @ rates)) for rates in (total - atomic, total))
    return max(unjumped, untouched * heaviest / total.max()), spacing
