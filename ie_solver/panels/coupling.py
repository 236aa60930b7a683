"""How panels are joined, and how conditions enter.

A component with conditions is continuous, with its derivative if it is of second order: each constraint takes
the row of one top mode. A component of a generator may jump between panels, and takes its value from the side
that it drifts to. That keeps the modes that grow apart from those that decay, on panels of any width.
"""

from dataclasses import replace

import numpy as np

from ie_solver.analysis.posing import LEFT, RIGHT, Closing
from ie_solver.arrays import Array
from ie_solver.numerics import polynomials
from ie_solver.panels.flows import Flows
from ie_solver.panels.grid import Grid
from ie_solver.panels.system import System

DAMPING = 100.0  # In units of the flow of the jumps. Each wide panel then divides an error by about as much.
HOLD = 10.0  # In units of the largest flux that a polynomial can have at an edge.


class Coupling:
    """The joints of one mesh. `constraints[j]` counts the derivatives of component j that are continuous."""

    def __init__(self, structure: Flows, grid: Grid, time: float) -> None:
        self.structure, self.closing = structure, structure.closing(grid.span)
        # A discount, or a time limit, makes a mode that grows to the right; only jumps between panels damp it.
        self._discount = structure.discount + 1 / time
        self.upwind = self.closing.drifting & (not self._outruns_its_jumps(grid))
        self.diffusing = (structure.orders == 2) & bool(structure.jumps)
        if self.diffusing.any() and (closing := self._closed_by_values()):
            self.closing, self.upwind = closing, self.upwind | self.diffusing
        self.diffusing &= self.upwind
        self.constraints = np.where(self.upwind, 0, structure.orders)

    def _outruns_its_jumps(self, grid: Grid) -> bool:
        """Whether a lone component's net drift has the drift's direction, so that no mode grows.

        Continuity is then safe, and better: it leaves no jump to carry errors into the tail.
        """
        if self.closing.ends != [(0, RIGHT)] or len(self._discount) > 1 or self._discount.any():
            return False
        sign, edges = self.structure.orientation[0], grid.edges
        drift, net = sign * self.structure.coefficient(1, edges).real, sign * self.structure.net_drift(edges)
        return bool((net <= drift).all() and (sign * self.structure.felt_drift(edges, np.zeros(1)) > 0).all())

    def _closed_by_values(self) -> Closing | None:
        """The closing with the diffusing components' conditions as ends, if that is all they are."""
        closing, equation = self.closing, self.structure.equation
        ends, entering, others = list(closing.ends), dict(closing.entering), []
        for condition in closing.conditions:
            component = int(condition.component or 0)
            if not self.diffusing[component]:
                others.append(condition)
            elif condition.at in equation.domain and not condition.derivative:
                ends.append((component, equation.domain.index(condition.at)))
                entering[ends[-1]] = condition.value
        exterior = equation.boundary_value(RIGHT)
        for component in map(int, np.flatnonzero(self.diffusing)):
            left, right = (component, LEFT), (component, RIGHT)
            if left not in ends + closing.regular or right not in ends:
                return None
            if entering.get(right, exterior[component]) != exterior[component] or not self.structure.is_own[component]:
                return None
        if len(ends) + len(others) < len(closing.ends) + len(closing.conditions):
            return None
        return replace(closing, conditions=others, ends=ends, entering=entering)

    def join(self, system: System) -> None:
        grid, closing = system.grid, self.closing
        if self.upwind.any():
            self._add_fluxes(system)
        if self.structure.jumps and not self.constraints.all():
            self._add_damping(system)
        free = [
            row for component in np.flatnonzero(self.constraints) for row in self._constrain(system, int(component))
        ]

        def free_row(component: int | None) -> int:
            """One of the component's own if there is any, so that it can be solved alone."""
            own = [index for index, row in enumerate(free) if row // grid.length == component]
            return free.pop(own[-1] if own else -1)

        for condition in closing.conditions:
            places, weights = grid.evaluation(condition.at, condition.derivative)
            system.replace(row := free_row(condition.component), condition.value)
            system.add(row, system.index(condition.component, places), weights)
        for component, side in closing.ends:
            if not self.upwind[component]:
                system.replace(row := free_row(component), self._offset(component, side))
                system.add(row, system.index(component, grid.jumps[-side]), 1.0, on_increments=True)
            elif self.diffusing[component] and side == LEFT:
                self._hold_left_end(system, component)

    def _hold_left_end(self, system: System, component: int) -> None:
        """Penalise the jump at the left end, which nothing else in a diffusion sees."""
        grid, inside = system.grid, np.nextafter(system.grid.edges[:1], np.inf)
        drift, diffusion = (self.structure.coefficient(order, inside)[component, 0] for order in (1, 2))
        strength = HOLD * diffusion * (grid.fine.modes**2 / grid.widths[0] + abs(drift / diffusion))
        rows, flux = system.index(component, grid.places[0]), -strength * grid.point_load(LEFT)[0]
        system.add(rows, system.index(component, grid.jumps[0]), flux, on_increments=True)
        system.add_load(rows, flux * self._offset(component, LEFT))

    def leaves(self, grid: Grid, side: int) -> tuple[Array, Array]:
        """The drift [component, panel] just inside each left or right edge, and whether it carries u out through it."""
        edges = grid.edges[side : grid.panels + side]
        drift = self.structure.coefficient(1, np.nextafter(edges, -np.inf if side else np.inf))
        return drift, self.upwind[:, None] & (self.structure.orientation[:, None] * drift.real * (2 * side - 1) > 0)

    def _offset(self, component: int, side: int) -> complex:
        """The jump at an end whose condition differs from the exterior value."""
        if (component, side) not in self.closing.entering:
            return 0.0
        exterior = self.structure.equation.boundary_value(side)[component]
        return (self.closing.entering[component, side] - exterior) * (1 - 2 * side)

    def _add_fluxes(self, system: System) -> None:
        """The drift times u's jump at an edge, as a point load on the panel that drifts into that edge."""
        grid = system.grid
        for side in (LEFT, RIGHT):
            drift, leaves = self.leaves(grid, side)
            component, panel = np.nonzero(leaves)
            flux = drift[leaves][:, None] * grid.point_load(side)[panel]
            rows = system.index(component[:, None], grid.places[panel])
            system.add(rows, system.index(component, grid.jumps[panel + side])[:, None], flux, on_increments=True)
            for index in np.flatnonzero(panel == side * (grid.panels - 1)):
                if offset := self._offset(int(component[index]), side):
                    system.add_load(rows[index], flux[index] * offset)

    def _add_damping(self, system: System) -> None:
        """Penalise u's jumps after very wide panels, in the top mode's row, which leaves the scheme conservative.

        Across such a panel a jump shrinks only by the ratio of the flows down and up, about 1/(1 + loading),
        and so would leave a floor under the far tail. The penalty suits only a process that drifts to the right,
        and within it the components that do; the others have modes that must grow. It is unstable on a panel
        whose finest detail the upward jumps or the chain smear faster than the net drift carries it.
        """
        grid, structure = system.grid, self.structure
        edges, widths = grid.edges[1:-1], grid.widths[:-1]
        chain, gap = structure.mixing
        net = structure.orientation[:, None] * structure.felt_drift(edges, widths / grid.modes)
        gross = np.abs(net) + 2 * structure.falling_flow(edges)
        if not np.isfinite(gross).all():
            return
        bulk = max((tail.bulk for tail in structure.tails), default=np.inf)
        details, mean = widths / grid.modes**2, chain @ net
        mixes = (widths * gap > grid.modes * gross.max(axis=0)) & (chain @ (net - mean) ** 2 / gap < mean * details)
        mixed = (net > 0).all(axis=0) | mixes
        damped = (net > 0) & mixed & (widths > grid.modes * bulk) & (self.constraints == 0)[:, None]
        damped &= self._discount[:, None] * widths < gross
        damped &= structure.rising_spread(edges, details) <= net
        component, panel = np.nonzero(damped)
        penalty = DAMPING * structure.orientation[component] * gross[damped] * grid.point_load(RIGHT)[panel, -1]
        rows = system.index(structure.rows[component], grid.places[panel, -1])
        system.add(rows, system.index(component, grid.jumps[panel + 1]), penalty, on_increments=True)

    def _constrain(self, system: System, component: int) -> list[int]:
        """Make one component continuous, and return the rows that are left for conditions."""
        grid, order = system.grid, self.constraints[component]
        rows = system.index(self.structure.rows[component], grid.places)
        # An end at which the equation is its own condition keeps a row; the lower of the two serves best.
        regular = sorted(side for owner, side in self.closing.regular if owner == component)
        free = []
        for level in reversed(range(order)):
            spare = regular.pop(0) if regular else None
            top = rows[:, -1 - level]
            free += [int(top[0])] if spare is None else []
            system.replace(joints := top[:-1] if spare == RIGHT else top[1:])
            if level:
                slopes, signs = (
                    system.index(component, grid.places[:, :-1]),
                    polynomials.signs_of_modes(grid.modes - 1),
                )
                system.add(joints[:, None], slopes[:-1], -1 / grid.widths[:-1, None], on_increments=True)
                system.add(joints[:, None], slopes[1:], signs / grid.widths[1:, None], on_increments=True)
            else:
                system.add(joints, system.index(component, grid.jumps[1:-1]), 1.0, on_increments=True)
        return free
