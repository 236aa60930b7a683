"""Passage below 0 by a time, by Seal's formula: one state, a drift upwards, and few falls of any law.

It needs only the laws of the totals of the falls. So it follows kinks exactly that no mesh and no series resolves.
"""

import math

import numpy as np

from ie_solver.analysis.additive import AdditiveProcess, read_process
from ie_solver.equation import Equation
from ie_solver.errors import UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.methods.seal.solution import HEADROOM, Sealed
from ie_solver.methods.seal.totals import Jumps

MAX_EXPECTED = 5000  # Falls by the time.
BRIEF_SHARE = 0.03  # Of the limits below.
PAIRS_PER_ENTRY = 0.4  # Additions of an atom to a listed sum that cost as much as an entry of the grid.
PAIRS_BESIDE_GRID = 1_000_000
FIRST_CELLS = 2**12
MAX_ENTRIES = 2**24  # Of the grid, nodes times counts: 130 MB.
MAX_WORK = 1e9  # Entries times points: a few seconds.
UNLISTED_SHARE = 0.02  # Of the allowed error, for the kink of one sum that is left to the grid.


def solve(equation: Equation, goal: Goal, brief: bool) -> Sealed:
    """Exactly where the sums are few or lie on a lattice, and otherwise, unless `brief`, on a grid that is refined."""
    process, jumps = _read(equation, goal)
    assert goal.at is not None
    entries = min(MAX_ENTRIES, MAX_WORK / len(goal.at)) * (BRIEF_SHARE if brief else 1)
    cells = entries / len(jumps.reached)
    if process.spacing and jumps.top / process.spacing < cells:
        return Sealed(process, goal, jumps, jumps.on_lattice(process.spacing))
    if jumps.is_discrete and (totals := jumps.listed(round(entries * PAIRS_PER_ENTRY))):
        return Sealed(process, goal, jumps, totals)
    if brief or cells < 2 * FIRST_CELLS:
        raise UnsuitableMethod("it would take too long for so many jumps and points")
    return _on_grids(process, jumps, goal, 2 * math.floor(cells / 2))


def _read(equation: Equation, goal: Goal) -> tuple[AdditiveProcess, Jumps]:
    process = read_process(equation)
    if goal.instant is None or goal.at is None:
        raise UnsuitableMethod("it has no horizon")
    if process.states > 1 or process.discount.any():
        raise UnsuitableMethod("it has several states, or a discount")
    if process.rises or process.diffusion.any() or process.drift[0] <= 0:
        raise UnsuitableMethod("it rises otherwise than by a drift alone")
    top = (goal.at.max() - process.start + process.drift[0] * goal.instant.time) * (1 + HEADROOM)
    jumps = Jumps(process, goal.instant.time, top)
    if jumps.expected > MAX_EXPECTED:
        raise UnsuitableMethod(f"it has more than {MAX_EXPECTED:,} jumps by the horizon")
    return process, jumps


def _on_grids(process: AdditiveProcess, jumps: Jumps, goal: Goal, most_cells: int) -> Sealed:
    """The error falls with the square of the step, which predicts the grid that is needed."""
    assert goal.instant is not None and goal.at is not None
    cells, lightest = FIRST_CELLS, 1e-3
    most_pairs = PAIRS_BESIDE_GRID // min(len(jumps.reached), 10)
    while True:
        counts = cells, cells // 2, 2 * (cells // 6)
        fine, *coarser = (jumps.on_grid(count, lightest, most_pairs) for count in counts)
        solution = Sealed(process, goal, jumps, fine, coarser)
        values, errors = solution.evaluate(goal.at)
        allowed = np.maximum(goal.allowed(values, solution.size), solution.least_error)
        ratio = float((errors / allowed).max())
        if ratio <= 1 or cells == most_cells:
            return solution
        cells = min(most_cells, 2 * math.ceil(cells * min(max(1.3 * math.sqrt(ratio), 2), 32) / 2))
        # A sum that is left to the grid can be off by its mass times the chance of a fall within a step.
        off_by = solution.size * (1.0 if goal.instant.rate else jumps.rate / process.drift[0] * jumps.top / cells)
        lightest = UNLISTED_SHARE * float(allowed.min()) / off_by
