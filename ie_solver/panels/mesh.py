"""The first mesh, and the new edges that refine a mesh.

An infinite domain is meshed in octaves: panels whose distance from an anchor doubles. The last one is a buffer panel,
which only the finer of two solutions has, so that their difference shows the error of the truncation.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ie_solver.analysis.scales import Scales
from ie_solver.analysis.survey import Survey
from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import LEFT, RIGHT
from ie_solver.panels.flows import Flows
from ie_solver.panels.kinks import FEW_BREAKPOINTS, STRONG_RATIO, Kinks, find_kinks
from ie_solver.panels.regularity import ROUGH_POWER, Regularity
from ie_solver.panels.staircase import find_staircase

FIRST_OCTAVES = 40  # Points further out than this are reached only if u has not met its limit by then.
LAST_OCTAVE = 190  # Within the tables of the tails.
LEAST_REACH = 8  # The first mesh reaches so many times the longest scale of the equation.
DECAY_LENGTHS_PER_DEGREE = 0.35  # What a panel of the first mesh may span of an exponential decay.

BUMP_EDGES = np.array([-16, -2, 2, 16])  # Around a narrow bump of the data, in its widths.
NEAR_FEATURE = 0.3  # An edge within this share of its panels from a feature would only make a sliver.

# A boundary layer gets edges at these multiples of its width. Beyond the last it has died away, and the panels widen
# by the factor LAYER_GROWTH.
LAYER_EDGES = np.array([3.0, 8, 18, 40])
LAYER_GROWTH = 32.0
# A panel of up to so many widths needs no edges for a layer: in a generator, and in any other equation.
RESOLVED_GENERATOR_LAYER = 4
RESOLVED_LAYER = 60

# As a share of an atom. Moved by the atom and rounded, a narrower panel may land on the wrong side of a step.
SLIVER = 1e-9
# Dense kinks up to this derivative can mislead the estimate. Held by the reference case atoms-life-ever.
STRONG_ORDER = 4
UNNOTICED_ORDERS = 4  # A kink within so many orders of the number of modes is not worth an edge.
TARGET_GRADING = 16.0  # The ratio of successive panels that lead on to a target beside a singularity.
MAX_TARGET_PANELS = 8


class ExpectedDecay(NamedTuple):
    """How u is expected to fall exponentially.

    Attributes
    ----------
    length : float
        The decay length.
    widest_panel : float
        How many decay lengths a panel may span.
    depth : float
        After how many decay lengths u no longer matters.
    """

    length: float
    widest_panel: float
    depth: float


class Mesher:
    """Places the edges of the panels for one equation.

    Parameters
    ----------
    flows : Flows
        The equation and what its coefficients show.
    scales : Scales
        Its lengths.
    survey : Survey
        The breaks and bumps of its data.
    targets : ndarray or None
        The points at which u is asked for.

    Attributes
    ----------
    has_buffer : list of bool
        For the left and the right end, whether it is infinite and so has a buffer panel.
    unit : float
        The width of the first octave.
    staircase : Staircase or None
        The jumps of u itself.
    decay : ExpectedDecay
        The caller may set it, to keep the panels of the first mesh narrow enough.
    beyond_targets : float
        The caller may set how far past the targets a truncation still matters.
    """

    def __init__(self, flows: Flows, scales: Scales, survey: Survey, targets: Array | None) -> None:
        self.equation = flows.equation
        self.scales = scales
        self.survey = survey
        self.targets = np.empty(0) if targets is None else np.unique(targets)
        self.has_buffer = [math.isinf(end) for end in self.equation.domain]
        self.unit = max(scales.short or 1.0, 1e-6 * abs(scales.anchor))
        self.staircase = find_staircase(flows)
        self.decay = ExpectedDecay(math.inf, 1.0, 1.0)
        self.beyond_targets = 0.0
        self._flows = flows
        self._lower_tails = [term.law.lower for term in self.equation.terms if term.law and term.law.lower]

    @cached_property
    def kinks(self) -> Kinks:
        """The breakpoints of u."""
        return find_kinks(self.equation, self.survey.breaks)

    @cached_property
    def has_dense_kinks(self) -> bool:
        """Whether the jumps give u more strong kinks than can become edges. A staircase has a bound of its own."""
        orders = self.kinks.orders
        strong_kinks = np.count_nonzero((orders > 0) & (orders <= STRONG_ORDER))
        return not self.staircase and bool(strong_kinks > FEW_BREAKPOINTS)

    def without_buffers(self, edges: Array) -> Array:
        """A mesh without its buffer panels."""
        start = 1 if self.has_buffer[LEFT] else 0
        stop = -1 if self.has_buffer[RIGHT] else None
        return edges[start:stop]

    # The first mesh.

    def first(self, span: tuple[float, ...] = ()) -> Array:
        """The edges of a first mesh that covers the targets, and `span` if one is given."""
        edges = self._octaves(span) if any(self.has_buffer) else self._interval()
        self.survey.cover((edges[0], edges[-1]))
        finite_ends = self.has_buffer.count(False)
        if len(self.kinks.points) > finite_ends or len(self.survey.bumps):
            edges = self._with_features(edges)
        return self._with_layers(edges)

    def _interval(self) -> Array:
        """Two halves, graded towards the left end down to the shortest scale, and with jumps towards both ends."""
        low, high = self.equation.domain
        levels = 0
        if self.scales.short:
            levels = max(0, math.floor(math.log2((high - low) / self.scales.short)) - 2)
        distances = (high - low) * 2.0 ** -np.arange(2.0, min(levels, FIRST_OCTAVES) + 2)
        from_right = high - distances if self.equation.terms_of("jump") else np.empty(0)
        return np.unique(np.concatenate([[low, (low + high) / 2, high], low + distances, from_right]))

    def _octaves(self, span: tuple[float, ...]) -> Array:
        """Octaves from the anchor towards each infinite end, and then a buffer panel."""
        anchor = self.scales.anchor
        edges = [np.array([anchor])]
        for outward, is_infinite in zip((-1, 1), self.has_buffer, strict=True):
            if not is_infinite:
                continue
            farthest_target = (outward * (self.targets - anchor)).max(initial=0)
            past_targets = min(farthest_target * (1 + 1e-9) + self.beyond_targets, self.unit * 2.0**FIRST_OCTAVES)
            span_distances = [outward * (end - anchor) for end in span]
            reach = max(LEAST_REACH * self.scales.long, LEAST_REACH * self.unit, past_targets, *span_distances)
            distances = reach * 2.0 ** np.arange(-math.floor(math.log2(reach / self.unit)), 2)
            edges.append(anchor + outward * distances)
            edges.append(anchor + outward * self._decay_distances(distances[:-2]))
        return np.unique(np.concatenate(edges))

    def _decay_distances(self, starts: Array) -> Array:
        """Even splits of the octaves from `starts` over which u falls exponentially, too far for one polynomial."""
        length, widest_panel, depth = self.decay
        splits = [np.empty(0)]
        for start in starts[(starts > widest_panel * length) & (starts < depth * length)]:
            # A heavy tail takes over where one jump is likelier than many.
            if all(tail.is_below(start, math.exp(-start / length)) for tail in self._lower_tails):
                pieces = math.ceil(start / (widest_panel * length))
                splits.append(start + start * np.arange(1, pieces) / pieces)
        distances = np.concatenate(splits)
        return distances[distances < (depth + widest_panel) * length]

    def _with_features(self, edges: Array) -> Array:
        """The mesh with edges at the kinks of the lowest orders, and around narrow bumps of the data."""
        low, high = self.without_buffers(edges)[[0, -1]]
        inside = self.kinks.within(low, high)
        points, orders = self.kinks.points[inside], self.kinks.orders[inside]
        first_dense_order = np.sort(orders)[FEW_BREAKPOINTS] if len(orders) > FEW_BREAKPOINTS else np.inf
        groups = [points[orders < first_dense_order]]
        if first_dense_order == 1 and 0 < len(self.targets) <= FEW_BREAKPOINTS:
            # Inside a panel the error peaks at each kink, even where the top modes of many kinks cancel.
            dense_kinks = points[orders == 1]
            nearest_to_target = np.abs(dense_kinks - self.targets[:, None]).argmin(axis=1)
            groups.append(dense_kinks[nearest_to_target])
        if len(self.survey.bumps) <= FEW_BREAKPOINTS:  # Samples could miss a narrow bump.
            centres, widths = self.survey.bumps.T[..., None]
            groups.append((centres + widths * BUMP_EDGES).ravel())
        features = np.concatenate(groups)
        features = np.unique(features[(features > low) & (features < high)])

        narrower_panel = np.minimum(np.diff(edges, prepend=-np.inf), np.diff(edges, append=np.inf))
        to_nearest_feature = np.abs(edges[:, None] - features).min(axis=1, initial=np.inf)
        makes_sliver = (to_nearest_feature < NEAR_FEATURE * narrower_panel) & (edges > low) & (edges < high)
        return np.union1d(edges[~makes_sliver], features)

    def _with_layers(self, edges: Array) -> Array:
        """The mesh with edges for thin layers at the ends and the data's breaks. Unresolved, they spoil every panel."""
        breaks = self.survey.breaks if len(self.survey.breaks) <= FEW_BREAKPOINTS else np.empty(0)
        last = len(edges) - 1
        at_breaks = np.abs(edges[:, None] - breaks).argmin(axis=0).tolist()
        truncations = {index for index, is_infinite in zip((0, last), self.has_buffer, strict=True) if is_infinite}
        groups = [edges]
        for index in {0, last, *at_breaks} - truncations:
            if index > 0:
                groups.append(self._layer_edges(edges[index], edges[index - 1], LEFT))
            if index < last:
                groups.append(self._layer_edges(edges[index], edges[index + 1], RIGHT))
        new_groups = [group for group in groups if len(group)]
        return np.unique(np.concatenate(new_groups)) if len(new_groups) > 1 else edges

    def _layer_edges(self, edge: float, neighbour: float, side: int) -> Array:
        """Edges that resolve a layer on one side of an edge, within the panel that ends at `neighbour`."""
        width = abs(neighbour - edge)
        layer = self._flows.layer_width(edge, side)
        resolved_widths = RESOLVED_GENERATOR_LAYER if self._flows.jumps else RESOLVED_LAYER
        if width <= resolved_widths * layer:
            return np.empty(0)
        layer_end = LAYER_EDGES[-1] * layer
        beyond_layer = layer_end * LAYER_GROWTH ** np.arange(1, math.log(width / layer_end, LAYER_GROWTH))
        distances = np.append(layer * LAYER_EDGES, beyond_layer)
        makes_no_sliver = (distances < 0.7 * width) & (distances > 64 * EPSILON * abs(edge))
        outward = 2 * side - 1
        return edge + outward * distances[makes_no_sliver]

    # Refinement.

    def extension(self, edges: Array, side: int, octaves: float) -> Array:
        """New edges beyond the left (0) or right (1) truncation: so many octaves, unless that is a great leap."""
        distance = edges[-side] - self.scales.anchor
        present = math.log2(abs(distance) / self.unit)
        most = max(2, present / 2) if octaves < math.inf else 2 + present / 4
        count = min(math.ceil(min(octaves, most)), math.floor(LAST_OCTAVE - present))
        return self.scales.anchor + distance * 2.0 ** np.arange(1, count + 1)

    def split(self, low: float, high: float, regularity: Regularity, reduction: float) -> Array:
        """New edges for one panel: at known kinks, graded towards a singularity at an edge, or even.

        Parameters
        ----------
        low, high : float
            The panel's edges.
        regularity : Regularity
            What the coefficients of u show on it.
        reduction : float
            The factor by which its error should fall.

        Returns
        -------
        ndarray
            Edges strictly inside the panel. There are none if it is too narrow to split.
        """
        kinks = self.kinks
        if self.staircase:
            steps = self.staircase.listed
            if len(steps.points[steps.within(low, high)]):
                kinks = steps
        inside = kinks.within(low, high)
        points, strengths = kinks.points[inside], kinks.strengths[inside]
        strong = points[strengths > strengths.max(initial=0) / STRONG_RATIO]
        if len(strong) > FEW_BREAKPOINTS:
            new_edges = self._among_dense_kinks(low, high, points, strengths)
        elif len(strong) and kinks.orders[inside][strengths.argmax()] < regularity.modes - UNNOTICED_ORDERS:
            new_edges = strong
        else:
            new_edges = self._by_regularity(low, high, regularity, reduction)
        narrowest = SLIVER * self.staircase.longest_shift if self.staircase else 1e-140
        least_width = np.maximum(32 * EPSILON * np.abs(new_edges), narrowest)
        return new_edges[(new_edges > low + least_width) & (new_edges < high - least_width)]

    def _among_dense_kinks(self, low: float, high: float, points: Array, strengths: Array) -> Array:
        """No polynomial follows dense kinks, but at an edge the error is far smaller. So the targets become edges.

        A panel without targets is split at a strong kink near its middle.
        """
        width = high - low
        slack = 1e-9 * width
        targets = self.targets[(self.targets > low + slack) & (self.targets < high - slack)]
        if len(targets):
            first = len(targets) // (2 * FEW_BREAKPOINTS)
            stride = math.ceil(len(targets) / FEW_BREAKPOINTS)
            return targets[first::stride]
        middle = (low + high) / 2
        is_central = np.abs(points - middle) < width / 4
        if not is_central.any():
            return np.array([middle])
        central = points[is_central]
        closeness = 1 - np.abs(central - middle) / width
        return central[[np.argmax(strengths[is_central] * closeness)]]

    def _by_regularity(self, low: float, high: float, regularity: Regularity, reduction: float) -> Array:
        """Grade geometrically towards a singularity or a layer at an edge, and otherwise split evenly."""
        side = regularity.side
        if side is None and low == self.equation.domain[LEFT]:
            side = LEFT
        edge, other_edge = (high, low) if side == RIGHT else (low, high)
        # Only at an end or a kink can an edge have hit a singularity. Elsewhere slow coefficients are waves.
        if regularity.power >= ROUGH_POWER or side is None or edge not in self.kinks.points:
            halving_falls_short = reduction > 2.0**regularity.modes and regularity.power > 2 * ROUGH_POWER
            pieces = 3 if halving_falls_short else 2
            return low + (high - low) * np.arange(1, pieces) / pieces

        signed_width = other_edge - edge
        fractions = regularity.grading(reduction)
        # The error at a target close to the edge falls only once the panel is nearly as small.
        target_fractions = (self.targets - edge) / signed_width
        nearest_target = target_fractions[target_fractions > 0].min(initial=1.0)
        more_panels = min(MAX_TARGET_PANELS, math.floor(math.log(fractions[-1] / nearest_target, TARGET_GRADING)))
        deeper = fractions[-1] * TARGET_GRADING ** -np.arange(1, more_panels + 1)
        return edge + signed_width * np.append(fractions, deeper)
