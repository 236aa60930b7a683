"""How panels are joined, and how conditions enter.

A component with conditions is continuous, with its derivative if it is of second order: each constraint takes
the row of one top mode. A drifting component of a generator may jump between panels, and takes its value from
the side that it drifts to. That keeps the modes that grow apart from those that decay, on panels of any width.
"""

import numpy as np

from ie_solver import polynomials
from ie_solver.arrays import Array
from ie_solver.methods.panels.grid import Grid
from ie_solver.methods.panels.system import System
from ie_solver.posing import LEFT, RIGHT, Structure

DAMPING = 100.0


class Coupling:
    """The joints of one mesh. `constraints[j]` counts the derivatives of component j that are continuous."""

    def __init__(self, structure: Structure, edges: Array, damped: bool, time: float) -> None:
        self.structure, self._damped = structure, damped
        self.closing = structure.closing((edges[0], edges[-1]))
        # A discount, or a time limit, makes a mode that grows to the right; only jumps between panels damp it.
        self._discount = structure.discount + 1 / time
        self.upwind = self.closing.drifting & (not self._outruns_its_jumps(edges))
        self.constraints = np.where(self.upwind, 0, structure.orders)

    def _outruns_its_jumps(self, edges: Array) -> bool:
        """Whether a lone component's net drift has the drift's direction, so that no mode grows.

        Continuity is then safe, and better: jumps between wide panels would carry errors far into the tail.
        """
        if len(self.closing.drifting) > 1 or self.closing.ends != [(0, RIGHT)] or self._discount.any():
            return False
        sign = self.structure.orientation[0]
        drift, net = self.structure.coefficient(1, edges).real, self.structure.net_drift(edges)
        return bool(
            np.all(sign * drift > 0) and np.all(sign * net > 0) and np.all(sign * net <= sign * drift)
        )

    def join(self, system: System) -> None:
        grid, closing = system.grid, self.closing
        if self.upwind.any():
            self._add_fluxes(system)
        if self.structure.jumps and not self.constraints.all():
            self._add_damping(system)
        free = [
            row
            for component in np.flatnonzero(self.constraints)
            for row in self._constrain(system, component)
        ]
        for condition in closing.conditions:
            places, weights = grid.evaluation(condition.at, condition.derivative)
            system.replace(row := free.pop(), condition.value)
            system.add(row, system.index(condition.component, places), weights)
        for component, side in closing.ends:
            if self.upwind[component]:
                continue
            system.replace(row := free.pop(), self._offset(component, side))
            system.add(row, system.index(component, grid.jumps[-side]), 1.0, on_increments=True)

    def _offset(self, component: int, side: int) -> complex:
        """The jump at an end whose condition differs from the exterior value."""
        if (component, side) not in self.closing.entering:
            return 0.0
        exterior = self.structure.equation.boundary_value(side)[component]
        return (self.closing.entering[component, side] - exterior) * (1 - 2 * side)

    def _add_fluxes(self, system: System) -> None:
        """The drift times u's jump at an edge, as a point load on the panel that drifts into that edge."""
        grid, components = system.grid, np.flatnonzero(self.upwind)[:, None]
        for side, edges, inward in ((LEFT, grid.edges[:-1], np.inf), (RIGHT, grid.edges[1:], -np.inf)):
            drift = self.structure.coefficient(1, np.nextafter(edges, inward))
            leaves = self.structure.orientation[:, None] * drift.real * (2 * side - 1) > 0
            flux = (drift * leaves)[self.upwind, :, None] * _point_load(grid, side)
            rows = system.index(components[..., None], grid.places)
            jumps = system.index(components, grid.jumps[side : grid.panels + side])
            if leaves.any():
                system.add(rows, jumps[..., None], flux, on_increments=True)
            for position, component in enumerate(components.ravel()):
                if offset := self._offset(component, side):
                    system.add_load(rows[position, -side], flux[position, -side] * offset)

    def _add_damping(self, system: System) -> None:
        """Penalise u's jumps after very wide panels, in the top mode's row, which leaves the scheme conservative.

        Across such a panel a jump shrinks only by the ratio of the flows down and up, about 1/(1 + loading),
        and so would leave a floor under the far tail. The penalty suits only a process that drifts to the right,
        and within it the components that do; the others have modes that must grow.
        """
        grid, structure = system.grid, self.structure
        edges, widths = grid.edges[1:-1], grid.widths[:-1]
        chain, gap = structure.mixing
        net = structure.orientation[:, None] * structure.net_drift(edges)
        gross = np.abs(net) + 2 * structure.falling_flow(edges)
        if not np.isfinite(gross).all():
            return
        bulk = max((tail.bulk for tail in structure.tails), default=np.inf)
        mixed = (net > 0).all(axis=0) | ((chain @ net > 0) & (widths * gap > grid.modes * gross.max(axis=0)))
        damped = (net > 0) & mixed & (widths > grid.modes * bulk) & (self.constraints == 0)[:, None]
        damped &= self._discount[:, None] * widths < gross
        component, panel = np.nonzero(damped)
        penalty = DAMPING * structure.orientation[component] * gross[damped] * _point_load(grid, RIGHT)[panel, -1]
        rows = system.index(structure.rows[component], grid.places[panel, -1])
        system.add(rows, system.index(component, grid.jumps[panel + 1]), penalty, on_increments=True)

    def _constrain(self, system: System, component: int) -> list[int]:
        """Make one component continuous, and return the rows that are left for conditions."""
        grid, order = system.grid, self.constraints[component]
        rows = system.index(self.structure.rows[component], grid.places)
        # An end at which the equation is its own condition keeps a row; the lower of the two serves best.
        regular = sorted(side for owner, side in self.closing.regular if owner == component)
        if self.structure.jumps and not self.constraints.all():
            self._add_damping(system)
        free = []
        for level in reversed(range(order)):
            spare = regular.pop(0) if regular else None
            top = rows[:, -1 - level]
            joints = top[:-1] if spare == RIGHT else top[1:]
            free += [int(top[0])] if spare is None else []
            if level:
                self._join_slopes(system, component, rows, joints, spare != RIGHT)
            else:
                system.replace(joints)
                system.add(joints, system.index(component, grid.jumps[1:-1]), 1.0, on_increments=True)
        return free

    def _join_slopes(
        self, system: System, component: int, rows: Array, joints: Array, rightwards: bool
    ) -> None:
        """Join u′ by a constraint, or by a flux where its fast mode decays to the right and should be damped."""
        grid, edges = system.grid, system.grid.edges[1:-1]
        diffusion = self.structure.coefficient(2, np.nextafter(edges, np.inf))[component]
        drift, net = (
            self.structure.coefficient(1, edges)[component],
            self.structure.net_drift(edges)[component],
        )
        damp = (drift.real * diffusion.real > 0) & (net * diffusion.real > 0) & (self._damped and rightwards)
        slopes = system.index(component, grid.places[:, :-1])
        columns = np.hstack([slopes[:-1], slopes[1:]])
        signs = polynomials.signs_of_modes(grid.modes - 1)
        change = np.hstack([-np.abs(signs) / grid.widths[:-1, None], signs / grid.widths[1:, None]])
        system.replace(joints[~damp])
        system.add(joints[~damp, None], columns[~damp], change[~damp], on_increments=True)
        flux = (diffusion[:, None] * _point_load(grid, LEFT)[1:, :-1])[damp]
        system.add(
            rows[1:, :-1][damp, :, None], columns[damp, None], flux[..., None] * change[damp, None], True
        )


def _point_load(grid: Grid, side: int) -> Array:
    """The coefficients [panel, mode] of a unit mass at each panel's left or right edge."""
    ends = 1.0 if side == RIGHT else polynomials.signs_of_modes(grid.modes)
    return polynomials.weights_of_modes(grid.modes) * ends / grid.widths[:, None]
