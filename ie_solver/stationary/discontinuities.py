"""The propagated discontinuities that atoms give the density of a stay, beside a drift.

That density is a sawtooth in time. Every solution smooths it alike, so its jumps are bounded from the laws.
"""

from typing import NamedTuple

import numpy as np

from ie_solver.panels.flows import Flows


class Sawtooth(NamedTuple):
    """The share of its size by which the density can jump, and the size of the heaviest downward atom."""

    relative_jump: float
    spacing: float


def find_sawtooth(flows: Flows, time: float) -> Sawtooth | None:
    """The jumps that are left at a time. None without a drift, or without a downward atom."""
    if flows.orders.max() != 1:
        return None
    count = len(flows.orders)
    inside = flows.equation.interior_points()[:1]
    jump_rates = np.zeros(count)
    atom_rates = np.zeros(count)
    heaviest_rate = 0.0
    spacing = 0.0
    for term in flows.jumps:
        assert term.law is not None
        atoms, masses = term.law.atoms
        rates = np.abs(term.rates(count, inside)[:, 0])
        jump_rates += rates * (1 - masses[atoms == 0].sum())
        atom_rates += rates * masses[atoms != 0].sum()
        downward_masses = masses * (atoms < 0)
        rate_of_atom = rates.max() * downward_masses.max(initial=0)
        if rate_of_atom > heaviest_rate:
            heaviest_rate = rate_of_atom
            spacing = -atoms[downward_masses.argmax()]
    if not heaviest_rate:
        return None
    # Only paths whose every jump is an atom keep a discontinuity. Each component is taken at the chain's mean rates.
    chain_law, _ = flows.mixing
    only_atoms = float(np.exp(-time * chain_law @ (jump_rates - atom_rates)))
    no_jump = float(np.exp(-time * chain_law @ jump_rates))
    return Sawtooth(max(no_jump, only_atoms * heaviest_rate / jump_rates.max()), spacing)
