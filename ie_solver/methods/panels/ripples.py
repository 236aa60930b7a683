"""The kinks that atoms send through an equation in time, which travel with the drift.

∂u/∂t jumps as one passes. Long steps and wide panels smooth that away in every solution alike, so that no comparison
of solutions shows it: its size is bounded from the law instead.
"""

from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import Array
from ie_solver.methods.panels.flows import Flows
from ie_solver.methods.panels.grid import Grid
from ie_solver.methods.panels.solution import TIME_STEPS
from ie_solver.methods.panels.stepping import POLES

BLUR = 0.8  # A kink of 1 in the slope, blurred over a time of 1, is off by less than this at its very tip.


@dataclass(frozen=True)
class Ripples:
    """∂u/∂t jumps by at most `share` of its size, and by at most `height`. `spacing` is the heaviest atom's size."""

    structure: Flows
    share: float
    height: float
    spacing: float

    def errors(self, grid: Grid, rates: Array, step: float, of_rate: bool) -> tuple[Array, Array]:
        """Responses and their causes, given ∂u/∂t: for the length of the steps in time, then for each panel."""
        sizes = np.pad(np.abs(grid.by_panel(rates)).sum(-1).max(0), 1, mode="edge")
        jumps = np.minimum(self.share * np.maximum(sizes[1:-1], np.maximum(sizes[:-2], sizes[2:]) / 4), self.height)
        speeds = np.abs(self.structure.coefficient(1, grid.edges[1:])).max(0) + 1e-300
        # A kink comes from upstream, and is as blurred as the widest panel on its way leaves it.
        stops = grid.edges.searchsorted(grid.edges[1:] + self.spacing).clip(max=grid.panels)
        widest = np.array([start + grid.widths[start:stop].argmax() for start, stop in enumerate(stops)])
        widest = widest.clip(max=grid.panels - 2)
        in_space = np.minimum(grid.widths[widest] / grid.modes, self.spacing) / speeds
        in_time = np.minimum(step / POLES, self.spacing / speeds)
        levels = np.vstack([jumps, np.zeros((grid.panels, grid.panels))])
        if not of_rate:
            levels = BLUR * np.vstack([jumps * in_time, np.diag(jumps * in_space)])
        responses = np.zeros((len(levels), *rates.shape))
        responses[..., grid.places[:, 0]] = levels[:, None]
        return responses, np.append(TIME_STEPS, widest)


def find_ripples(structure: Flows, time: float) -> Ripples | None:
    """None without atoms or a drift, or where a diffusion smooths the kinks."""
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
    # Only paths whose every jump is an atom keep a kink. Each state is taken at the chain's mean rates.
    chain, _ = structure.mixing
    untouched, unjumped = (float(np.exp(-time * chain @ rates)) for rates in (total - atomic, total))
    return Ripples(structure, max(unjumped, untouched * heaviest / total.max()), heaviest * untouched, spacing)
