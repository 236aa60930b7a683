"""How panels are joined, and how conditions enter.

A component with conditions is continuous, with its derivative if it is of second order. Each such constraint takes
the row of one top mode, as in the tau method (Lanczos 1938). A component of a generator may jump between panels, and
takes its value from the side that it drifts to: the upwind flux of discontinuous Galerkin methods. That keeps the modes
that grow apart from those that decay, on panels of any width.
"""

from dataclasses import replace

import numpy as np

from ie_solver.analysis.structure import Closing
from ie_solver.arrays import Array
from ie_solver.equation import LEFT, RIGHT
from ie_solver.numerics import polynomials
from ie_solver.panels.flows import Flows
from ie_solver.panels.grid import Grid
from ie_solver.panels.system import System

# The penalty on u's jump after a wide panel, in units of the flow of the process's jumps. Each wide panel then divides
# an error by about as much.
JUMP_PENALTY = 100.0
# The penalty on a diffusion's jump at the left end, in units of the largest flux that a polynomial can have at an edge.
BOUNDARY_PENALTY = 10.0


class Coupling:
    """The joints between the panels of one mesh.

    Parameters
    ----------
    flows : Flows
        The equation and what its coefficients show.
    grid : Grid
        The fine grid.
    horizon : float
        The time up to which the equation is solved. It is infinite for a steady equation.

    Attributes
    ----------
    closing : Closing
        The conditions that close the equation on this mesh.
    upwind : ndarray [component] of bool
        The components that may jump between panels.
    diffusing : ndarray [component] of bool
        Those of them that are of second order.
    constraints : ndarray [component] of int
        How many of u, u′ are held continuous.
    """

    def __init__(self, flows: Flows, grid: Grid, horizon: float) -> None:
        self.flows = flows
        self.closing = flows.closing(grid.span)
        # A discount, or a horizon, makes a mode that grows to the right. Only jumps between panels damp it.
        self._discount = flows.discount + 1 / horizon
        self.upwind = self.closing.drifting & (not self._outruns_its_jumps(grid))
        self.diffusing = (flows.orders == 2) & bool(flows.jumps)
        if self.diffusing.any():
            closing = self._closing_by_values()
            if closing:
                self.closing = closing
                self.upwind = self.upwind | self.diffusing
        self.diffusing &= self.upwind
        self.constraints = np.where(self.upwind, 0, flows.orders)

    def _outruns_its_jumps(self, grid: Grid) -> bool:
        """Whether a lone component's net drift has the drift's direction, so that no mode grows.

        Continuity is then safe, and better: it leaves no jump to carry errors into the tail.
        """
        if self.closing.ends != [(0, RIGHT)] or len(self._discount) > 1 or self._discount.any():
            return False
        sign = self.flows.orientation[0]
        drift = sign * self.flows.coefficient(1, grid.edges).real
        net_drift = sign * self.flows.net_drift(grid.edges)
        if not (net_drift <= drift).all():
            return False
        return bool((sign * self.flows.resolved_drift(grid.edges, np.zeros(1)) > 0).all())

    def _closing_by_values(self) -> Closing | None:
        """The closing with the diffusing components' conditions as values at the ends. None if they are not that."""
        closing, equation = self.closing, self.flows.equation
        ends = list(closing.ends)
        entering = dict(closing.entering)
        other_conditions = []
        for condition in closing.conditions:
            component = int(condition.component or 0)
            if not self.diffusing[component]:
                other_conditions.append(condition)
            elif condition.at in equation.domain and not condition.derivative:
                end = (component, equation.domain.index(condition.at))
                ends.append(end)
                entering[end] = condition.value

        exterior = equation.boundary_value(RIGHT)
        for component in map(int, np.flatnonzero(self.diffusing)):
            left, right = (component, LEFT), (component, RIGHT)
            is_closed = left in ends + closing.regular and right in ends
            meets_exterior = entering.get(right, exterior[component]) == exterior[component]
            if not (is_closed and meets_exterior and self.flows.is_own[component]):
                return None
        has_lost_condition = len(ends) + len(other_conditions) < len(closing.ends) + len(closing.conditions)
        if has_lost_condition:
            return None
        return replace(closing, conditions=other_conditions, ends=ends, entering=entering)

    def join(self, system: System) -> None:
        """Add the fluxes, penalties, constraints and conditions to a system."""
        grid = system.grid
        if self.upwind.any():
            self._add_upwind_fluxes(system)
        if self.flows.jumps and not self.constraints.all():
            self._add_jump_penalties(system)
        free_rows = []
        for component in map(int, np.flatnonzero(self.constraints)):
            free_rows += self._make_continuous(system, component)

        for condition in self.closing.conditions:
            places, weights = grid.evaluation(condition.at, condition.derivative)
            row = _take_row(free_rows, condition.component, grid)
            system.replace(row, condition.value)
            system.add(row, system.index(condition.component, places), weights)
        for component, side in self.closing.ends:
            if not self.upwind[component]:
                row = _take_row(free_rows, component, grid)
                system.replace(row, self._jump_at_end(component, side))
                system.add(row, system.index(component, grid.jumps[-side]), 1.0, on_increments=True)
            elif self.diffusing[component] and side == LEFT:
                self._penalise_left_end(system, component)

    def outflow(self, grid: Grid, side: int) -> tuple[Array, Array]:
        """The drift just inside each panel's left (0) or right (1) edge, and whether it leads out through that edge.

        Both are [component, panel]. Only an upwind component has an outflow.
        """
        drift = self.flows.coefficient(1, grid.just_inside(side))
        outward = 2 * side - 1
        leads_out = self.flows.orientation[:, None] * drift.real * outward > 0
        return drift, self.upwind[:, None] & leads_out

    def _jump_at_end(self, component: int, side: int) -> complex:
        """The jump of u at an end whose condition differs from the exterior value."""
        if (component, side) not in self.closing.entering:
            return 0.0
        exterior = self.flows.equation.boundary_value(side)[component]
        inward = 1 - 2 * side
        return (self.closing.entering[component, side] - exterior) * inward

    def _penalise_left_end(self, system: System, component: int) -> None:
        """Penalise the jump at the left end, which nothing else in a diffusion sees."""
        grid = system.grid
        inside = np.nextafter(grid.edges[:1], np.inf)
        drift = self.flows.coefficient(1, inside)[component, 0]
        diffusion = self.flows.coefficient(2, inside)[component, 0]
        strength = BOUNDARY_PENALTY * diffusion * (grid.fine.modes**2 / grid.widths[0] + abs(drift / diffusion))
        flux = -strength * grid.point_load(LEFT)[0]
        rows = system.index(component, grid.places[0])
        system.add(rows, system.index(component, grid.jumps[0]), flux, on_increments=True)
        system.add_load(rows, flux * self._jump_at_end(component, LEFT))

    def _add_upwind_fluxes(self, system: System) -> None:
        """The drift times u's jump at an edge, as a point load on the panel that drifts into that edge."""
        grid = system.grid
        for side in (LEFT, RIGHT):
            drift, is_outflow = self.outflow(grid, side)
            component, panel = np.nonzero(is_outflow)
            flux = drift[is_outflow][:, None] * grid.point_load(side)[panel]
            rows = system.index(component[:, None], grid.places[panel])
            columns = system.index(component, grid.jumps[panel + side])[:, None]
            system.add(rows, columns, flux, on_increments=True)
            for index in np.flatnonzero(panel == grid.end_panel(side)):
                given_jump = self._jump_at_end(int(component[index]), side)
                if given_jump:
                    system.add_load(rows[index], flux[index] * given_jump)

    def _add_jump_penalties(self, system: System) -> None:
        """Penalise u's jumps after very wide panels, in the top mode's row, which leaves the scheme conservative.

        Across such a panel a jump shrinks only by the ratio of the flows down and up, about 1/(1 + loading), and so
        would swamp the far tail. The penalty suits only a process that drifts to the right, and within it the
        components that do; the others have modes that must grow. It is unstable on a panel whose finest detail the
        upward jumps or the chain smear faster than the net drift carries it.
        """
        grid, flows = system.grid, self.flows
        edges = grid.edges[1:-1]
        widths = grid.widths[:-1]  # Of the panel left of each edge.
        chain_law, spectral_gap = flows.mixing
        net_drift = flows.orientation[:, None] * flows.resolved_drift(edges, widths / grid.modes)
        gross_flow = np.abs(net_drift) + 2 * flows.downward_flow(edges)
        if not np.isfinite(gross_flow).all():
            return

        finest_details = widths / grid.modes**2
        mean_drift = chain_law @ net_drift
        chain_diffusivity = chain_law @ (net_drift - mean_drift) ** 2 / spectral_gap
        mixes_within_panel = widths * spectral_gap > grid.modes * gross_flow.max(axis=0)
        outruns_mixing = chain_diffusivity < mean_drift * finest_details
        moves_right = (net_drift > 0).all(axis=0) | (mixes_within_panel & outruns_mixing)
        typical_jump = max((tail.bulk for tail in flows.tails), default=np.inf)
        is_wide = widths > grid.modes * typical_jump

        is_penalised = (net_drift > 0) & moves_right & is_wide & (self.constraints == 0)[:, None]
        is_penalised &= self._discount[:, None] * widths < gross_flow
        is_penalised &= flows.upward_spread(edges, finest_details) <= net_drift
        component, panel = np.nonzero(is_penalised)
        strength = JUMP_PENALTY * flows.orientation[component] * gross_flow[is_penalised]
        penalty = strength * grid.point_load(RIGHT)[panel, -1]
        rows = system.index(flows.rows[component], grid.places[panel, -1])
        system.add(rows, system.index(component, grid.jumps[panel + 1]), penalty, on_increments=True)

    def _make_continuous(self, system: System, component: int) -> list[int]:
        """Replace top modes' rows by the continuity of one component, and return the rows left for conditions."""
        grid = system.grid
        rows = system.index(self.flows.rows[component], grid.places)
        # An end at which the equation is its own condition keeps a row. The lower of the two modes serves best.
        regular_sides = sorted(side for owner, side in self.closing.regular if owner == component)
        free_rows = []
        for derivative in reversed(range(self.constraints[component])):
            top_rows = rows[:, -1 - derivative]
            regular_side = regular_sides.pop(0) if regular_sides else None
            if regular_side is None:
                free_rows.append(int(top_rows[0]))
            joints = top_rows[:-1] if regular_side == RIGHT else top_rows[1:]
            system.replace(joints)
            if derivative:  # The slope right of each edge, less the slope left of it.
                slopes = system.index(component, grid.places[:, :-1])
                signs = polynomials.signs_of_modes(grid.modes - 1)
                system.add(joints[:, None], slopes[:-1], -1 / grid.widths[:-1, None], on_increments=True)
                system.add(joints[:, None], slopes[1:], signs / grid.widths[1:, None], on_increments=True)
            else:
                system.add(joints, system.index(component, grid.jumps[1:-1]), 1.0, on_increments=True)
        return free_rows


def _take_row(free_rows: list[int], component: int | None, grid: Grid) -> int:
    """Remove and return a free row: one of the component's own if there is any, so that it can be solved alone."""
    own = [index for index, row in enumerate(free_rows) if row // grid.length == component]
    return free_rows.pop(own[-1] if own else -1)
