"""The first mesh, and how a mesh is refined.

At an infinite end the last panel is a guard, one octave wide, which only the finer of two solutions has.
"""

import math
from functools import cached_property

import numpy as np

from ie_solver.analysis.scales import Scales
from ie_solver.analysis.survey import Survey
from ie_solver.arrays import EPSILON, Array
from ie_solver.panels.flows import Flows
from ie_solver.panels.kinks import Kinks, find_kinks
from ie_solver.panels.shape import ROUGH, Shape
from ie_solver.panels.steps import find_steps

FIRST_OCTAVES = 40  # Points further out than this are reached only if u has not met its limit by then.
LAST_OCTAVE = 190  # Within the tables of the tails.
SLIVER = 1e-9  # Of an atom. Moved by the atom and rounded, a narrower panel may land on the wrong side of a step.
FEW = 12  # So many kinks in a panel can all become edges; more are a crowd.
STRONG_ORDER = 4  # A crowd of kinks up to this derivative can mislead the estimate. Held by the book atoms-life-ever.


class Mesher:
    def __init__(self, structure: Flows, scales: Scales, survey: Survey, targets: Array | None) -> None:
        equation = structure.equation
        self.equation, self.scales, self.survey = equation, scales, survey
        self._structure, self.steps = structure, find_steps(structure)
        self.targets = np.empty(0) if targets is None else np.unique(targets)
        self.guards = [math.isinf(end) for end in equation.domain]
        # An expected decay length, how many of them fit in a panel, and after how many u no longer matters.
        self.decay = (math.inf, 1.0, 1.0)
        self.beyond = 0.0  # How far past the targets a cut is still felt.
        self._falls = [term.law.lower for term in equation.terms if term.law and term.law.lower]
        self.unit = max(scales.short or 1.0, 1e-6 * abs(scales.anchor))

    @cached_property
    def kinks(self) -> Kinks:
        return find_kinks(self.equation, self.survey.breaks)

    @cached_property
    def has_crowd(self) -> bool:
        """Whether the jumps give u more strong kinks than can become edges. Steps have a bound of their own."""
        orders = self.kinks.orders
        return not self.steps and len(orders[(orders > 0) & (orders <= STRONG_ORDER)]) > FEW

    def regular(self, edges: Array) -> Array:
        """The edges without the guards."""
        return edges[int(self.guards[0]) : len(edges) - self.guards[1]]

    def first(self, span: tuple[float, ...] = ()) -> Array:
        """A mesh that covers the targets, and `span` if one is given."""
        edges = self._octaves(span) if any(self.guards) else self._interval()
        self.survey.cover((edges[0], edges[-1]))
        if len(self.kinks.points) > 2 - sum(self.guards) or len(self.survey.bumps):
            edges = self._on_features(edges)
        return self._within_layers(edges)

    def _on_features(self, edges: Array) -> Array:
        low, high = self.regular(edges)[[0, -1]]
        inside = self.kinks.within(low, high)
        points, orders = self.kinks.points[inside], self.kinks.orders[inside]
        crowded_from = np.sort(orders)[FEW] if len(orders) > FEW else np.inf
        extra = [points[orders < crowded_from]]
        if crowded_from == 1 and 0 < len(self.targets) <= FEW:
            # Inside a panel the error peaks at each kink, even where the top modes of the crowd cancel.
            crowd = points[orders == 1]
            extra.append(crowd[np.abs(crowd - self.targets[:, None]).argmin(axis=1)])
        if len(self.survey.bumps) <= FEW:  # Samples could miss a narrow bump.
            centres, widths = self.survey.bumps.T[..., None]
            extra.append((centres + widths * np.array([-16, -2, 2, 16])).ravel())
        wanted = np.concatenate(extra)
        wanted = np.unique(wanted[(wanted > low) & (wanted < high)])
        # An edge that is close to a wanted one would only make a sliver.
        gaps = np.minimum(np.diff(edges, prepend=-np.inf), np.diff(edges, append=np.inf))
        near = np.abs(edges[:, None] - wanted).min(axis=1, initial=np.inf) < 0.3 * gaps
        return np.union1d(edges[~near | (edges <= low) | (edges >= high)], wanted)

    def _within_layers(self, edges: Array) -> Array:
        """Cuts for the thin layers at the ends and at breaks of the data. Unresolved, they spoil every panel."""
        breaks = self.survey.breaks if len(self.survey.breaks) <= FEW else np.empty(0)
        cuts = [edges]
        for index in {0, len(edges) - 1, *np.abs(edges[:, None] - breaks).argmin(axis=0).tolist()}:
            for side, neighbour in ((0, index - 1), (1, index + 1)):
                at_cut = index in (0, len(edges) - 1) and self.guards[index > 0]
                if at_cut or not 0 <= neighbour < len(edges):
                    continue
                width, layer = abs(edges[neighbour] - edges[index]), self._structure.layer(edges[index], side)
                if width > (4 if self._structure.jumps else 60) * layer:
                    # Beyond a few dozen widths the layer has died away.
                    far = 40 * layer * 32.0 ** np.arange(1, math.log(width / (40 * layer), 32))
                    distances = np.append(layer * np.array([3.0, 8, 18, 40]), far)
                    distances = distances[(distances < 0.7 * width) & (distances > 64 * EPSILON * abs(edges[index]))]
                    cuts.append(edges[index] + (2 * side - 1) * distances)
        return np.unique(np.concatenate(cuts)) if len(cuts) > 1 else edges

    def _interval(self) -> Array:
        low, high = self.equation.domain
        count = max(0, math.floor(math.log2((high - low) / self.scales.short)) - 2) if self.scales.short else 0
        distances = (high - low) * 2.0 ** -np.arange(2.0, min(count, FIRST_OCTAVES) + 2)
        from_right = high - distances if self.equation.terms_of("jump") else np.empty(0)
        return np.unique(np.concatenate([[low, (low + high) / 2, high], low + distances, from_right]))

    def _octaves(self, span: tuple[float, ...]) -> Array:
        anchor, parts = self.scales.anchor, [np.array([self.scales.anchor])]
        for sign, guarded in zip((-1, 1), self.guards, strict=True):
            if guarded:
                farthest = min(
                    (sign * (self.targets - anchor)).max(initial=0) * (1 + 1e-9) + self.beyond,
                    self.unit * 2.0**FIRST_OCTAVES,
                )
                reach = max(8 * self.scales.long, 8 * self.unit, farthest, *(sign * (end - anchor) for end in span))
                distances = reach * 2.0 ** np.arange(-math.floor(math.log2(reach / self.unit)), 2)
                parts += [anchor + sign * distances, anchor + sign * self._within_decay(distances[:-1])]
        return np.unique(np.concatenate(parts))

    def _within_decay(self, distances: Array) -> Array:
        """Cuts for the octaves over which u falls exponentially, and too far for one polynomial."""
        length, widest, depth = self.decay
        cuts = [np.empty(0)]
        for start in distances[:-1][(distances[:-1] > widest * length) & (distances[:-1] < depth * length)]:
            # A heavy tail takes over where one jump is likelier than many.
            if all(tail.is_below(start, math.exp(-start / length)) for tail in self._falls):
                parts = math.ceil(start / (widest * length))
                cuts.append(start + start * np.arange(1, parts) / parts)
        found = np.concatenate(cuts)
        return found[found < (depth + widest) * length]

    def extension(self, edges: Array, side: int, octaves: float) -> Array:
        """New edges beyond an infinite end: as many octaves as are wanted, unless that is a great leap."""
        distance = edges[-side] - self.scales.anchor
        present = math.log2(abs(distance) / self.unit)
        most = max(2, present / 2) if octaves < math.inf else 2 + present / 4
        count = min(math.ceil(min(octaves, most)), math.floor(LAST_OCTAVE - present))
        return self.scales.anchor + distance * 2.0 ** np.arange(1, count + 1)

    def split(self, low: float, high: float, shape: Shape, excess: float) -> Array:
        """New edges for a panel whose error is `excess` times too large."""
        kinks = self.kinks
        if self.steps and len(self.steps.listed.points[self.steps.listed.within(low, high)]):
            kinks = self.steps.listed
        inside = kinks.within(low, high)
        points, strengths = kinks.points[inside], kinks.strengths[inside]
        strong = points[strengths > strengths.max(initial=0) / 30]
        if len(strong) > FEW:
            cuts = self._among_crowd(low, high, points, strengths)
        elif len(strong) and kinks.orders[inside][strengths.argmax()] < shape.modes - 4:
            cuts = strong
        else:
            cuts = self._by_shape(low, high, shape, excess)
        margin = np.maximum(32 * EPSILON * np.abs(cuts), SLIVER * self.steps.stride if self.steps else 1e-140)
        return cuts[(cuts > low + margin) & (cuts < high - margin)]

    def _among_crowd(self, low: float, high: float, points: Array, strengths: Array) -> Array:
        """No polynomial follows a crowd of kinks, but at an edge the error is far smaller: put the targets there."""
        margin = 1e-9 * (high - low)
        targets = self.targets[(self.targets > low + margin) & (self.targets < high - margin)]
        if len(targets):
            return targets[len(targets) // (2 * FEW) :: math.ceil(len(targets) / FEW)]
        central = np.abs(points - (low + high) / 2) < (high - low) / 4
        if not central.any():
            return np.array([(low + high) / 2])
        closeness = 1 - np.abs(points[central] - (low + high) / 2) / (high - low)
        return points[central][[np.argmax(strengths[central] * closeness)]]

    def _by_shape(self, low: float, high: float, shape: Shape, excess: float) -> Array:
        """Grade towards a singularity or a layer at an edge; else split evenly."""
        side = 0 if shape.side is None and low == self.equation.domain[0] else shape.side
        # Only at an end or a kink can an edge have hit a singularity; elsewhere slow coefficients are waves.
        if shape.power >= ROUGH or side is None or (low, high)[side] not in self.kinks.points:
            parts = 3 if excess > 2.0**shape.modes and shape.power > 2 * ROUGH else 2
            return low + (high - low) * np.arange(1, parts) / parts
        edge, width = (high, low - high) if side else (low, high - low)
        shares, places = shape.grading(excess), (self.targets - edge) / width
        # The error at a target close to the edge falls only once the panel is nearly as small.
        nearest = places[places > 0].min(initial=1.0)
        deeper = shares[-1] * 16.0 ** -np.arange(1, min(8, math.floor(math.log(shares[-1] / nearest, 16))) + 1)
        return edge + width * np.append(shares, deeper)
