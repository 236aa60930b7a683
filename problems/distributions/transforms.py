"""E exp(rY) − 1 and its derivative for any law: by a formula, or else from the tail's table."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ie_solver import Law
from ie_solver.arrays import EPSILON, Array
from ie_solver.laws.tails import Tail
from ie_solver.numerics import polynomials
from problems.distributions.base import Negated
from problems.distributions.composite import Layer, Mixture
from problems.distributions.continuous import Exponential, Gamma, Lognormal, Lomax, Pareto1, Weibull
from problems.distributions.difference import Difference
from problems.distributions.foreign import Foreign
from problems.distributions.phase_type import PhaseType

ROUNDING = 8 * EPSILON
NODES = 24  # Exact for a table's piece times y, with degrees to spare for the exponential.
WIDE = 8.0  # Over a piece where the exponent changes by more, the exponential is integrated exactly.
FADED = -80.0  # exp of this is lost beside the start of the integral.
TRUSTED = 1e-135  # A table is used down to this probability, and its tail is continued from there.
LOST = 1e-3  # A transform below this is known too roughly from its excess over 1.
FAR_OCTAVES = 100  # This far past the bulk only the leading term of a log-density is left.


class Values(NamedTuple):
    """E exp(rY) − 1 and E[Y exp(rY)], with their absolute errors."""

    excess: Any
    slope: Any
    error: Any
    slope_error: Any


@dataclass(frozen=True)
class Transform:
    """The transform is finite for −left < Re r < abscissa, and for Re r = 0."""

    evaluate: Callable[[Any], Values]
    abscissa: float = math.inf
    left: float = math.inf

    def __call__(self, r: complex) -> Values:
        """At one number, real or complex. Where the transform diverges it is infinite."""
        if not -self.left <= r.real <= self.abscissa:
            return Values(math.inf, math.copysign(math.inf, r.real), 0.0, 0.0)
        with np.errstate(all="ignore"):
            found = self.evaluate(np.asarray(r + 0.0)[()])
        if not np.isfinite(found.excess):
            return Values(math.inf, math.copysign(math.inf, r.real), 0.0, 0.0)
        return found

    @property
    def is_subexponential(self) -> bool:
        """Heavy tails that are not subexponential have to be contrived, and none is told apart here."""
        return self.abscissa == 0

    def __neg__(self) -> "Transform":
        def evaluate(r: Any) -> Values:
            found = self(-r)
            return found._replace(slope=-found.slope)

        return Transform(evaluate, self.left, self.abscissa)


def transform(law: Law) -> Transform:
    law = recognised(law)
    if isinstance(law, Negated):
        return -transform(law.of)
    if isinstance(law, Difference):
        return _difference(law)
    if isinstance(law, Mixture):
        return _sum([(weight, transform(part)) for weight, part in law.parts])
    if isinstance(law, Exponential | Gamma):
        return Transform(partial(_gamma, getattr(law, "shape", 1.0), law.scale), 1 / law.scale)
    if isinstance(law, PhaseType):
        initial, rates = law.phase_form()
        return Transform(partial(_phase_type, initial, rates), float(-np.linalg.eigvals(rates).real.max()))
    return _unnamed(law)


def _unnamed(law: Law) -> Transform:
    if law.is_discrete and max(top_of(law, 1), top_of(law, -1)) < math.inf:
        return Transform(partial(_atoms, *law.atoms))
    sides = [(1.0, _side(law, 1, law.upper))] if law.upper else []
    return _sum(sides + ([(1.0, -_side(law, -1, law.lower))] if law.lower else []))


def recognised(law: Law) -> Any:
    """The gamma law that `law` is under another name, or else `law` itself."""
    if isinstance(law, Weibull) and law.shape == 1:
        return Gamma.from_keys({"shape": 1, "scale": law.scale})
    source = source_of(law)
    family = getattr(getattr(source, "dist", None), "name", None)
    if family not in ("expon", "gamma", "erlang", "chi2") or source.support()[0] != 0:
        return law
    first = next(iter(source.args), None) or source.kwds.get("a") or source.kwds.get("df")
    shape = 1.0 if family == "expon" else first / 2 if family == "chi2" else first
    return Gamma.from_keys({"shape": shape, "scale": source.mean() / shape})


def source_of(law: Law) -> Any:
    """The scipy law behind `law`, if there is one."""
    source = law.source if isinstance(law, Foreign) else getattr(law, "law", None)
    return source if hasattr(source, "support") else None


def _rounded(r: Any, excess: Any, slope: Any, condition: float = 1.0) -> Values:
    error = ROUNDING * (abs(excess) + (abs(r * slope) if r else 0.0))
    return Values(excess, slope, error, ROUNDING * condition * abs(slope))


def _gamma(shape: float, scale: float, r: Any) -> Values:
    power, rest = -shape * special.log1p(-r * scale), 1 - r * scale
    return _rounded(
        r,
        special.expm1(power),
        shape * scale * np.exp(power) / rest,
        2 + abs(power) + (1 + shape) / abs(rest),
    )


def _atoms(values: Array, masses: Array, r: Any) -> Values:
    excesses, slopes = masses * special.expm1(r * values), masses * values * np.exp(r * values)
    error = ROUNDING * (np.abs(excesses).sum() + np.abs(r * slopes).sum())
    return Values(excesses.sum(), slopes.sum(), error, ROUNDING * np.abs(slopes) @ (1 + np.abs(r * values)))


def _phase_type(initial: Array, rates: Array, r: Any) -> Values:
    shifted = -rates - r * np.eye(len(rates))
    try:
        inverse = np.linalg.inv(shifted)
    except np.linalg.LinAlgError:
        return Values(math.inf, math.inf, 0.0, 0.0)
    before, after = initial @ inverse, inverse.sum(axis=1)
    if not r.imag and after.real.min() <= 0:  # Past the abscissa, which rounding has moved.
        return Values(math.inf, math.inf, 0.0, 0.0)
    integral, slope = before.sum(), before @ (1 + r * after)
    doubt = ROUNDING * np.abs(before) @ (np.abs(rates) @ np.abs(after) + np.abs(r * after))
    return Values(r * integral, slope, abs(r) * doubt, 2 * doubt * (1 + np.abs(r * after).max()))


def _sum(parts: Sequence[tuple[float, Transform]]) -> Transform:
    def evaluate(r: Any) -> Values:
        terms = [[weight * entry for entry in part(r)] for weight, part in parts]
        return Values(*map(sum, zip((0.0,) * 4, *terms, strict=True)))

    limits = [(math.inf, math.inf), *((part.abscissa, part.left) for _, part in parts)]
    return Transform(evaluate, *map(min, zip(*limits, strict=True)))


def _difference(law: Difference) -> Transform:
    first, second, whole = transform(law.first), -transform(law.second), cache(lambda: _unnamed(law))

    def evaluate(r: Any) -> Values:
        one, two = first(r), second(r)
        sizes = abs(1 + one.excess), abs(1 + two.excess)
        found = Values(
            one.excess * (1 + two.excess) + two.excess,
            one.slope * (1 + two.excess) + two.slope * (1 + one.excess),
            one.error * sizes[1] + two.error * (sizes[0] + 1),
            (one.slope_error * sizes[1] + two.slope_error * sizes[0])
            + (abs(one.slope) * two.error + abs(two.slope) * one.error),
        )

        if min(sizes) > LOST or not -second.left < r.real < first.abscissa:
            return found
        # A huge factor times a tiny one, whose digits are lost. The tails of the difference have them.
        other = whole()(r)
        return other if np.isfinite(other.excess) and not found.error <= other.error else found

    return Transform(evaluate, first.abscissa, second.left)


def _side(law: Law, sign: int, tail: Tail) -> Transform:
    """The part r·∫ exp(ry)·P(sign·Y > y) dy of the transform of sign·Y."""
    top, table = top_of(law, sign), tail.table
    pieces, beyond = len(table.edges) - 1, None
    if top > tail.reach * (1 + 1e-9):
        pieces = max(1, int(np.count_nonzero(table.coefficients.sum(axis=1) > TRUSTED)))
        beyond = _Beyond(law, sign, float(table.edges[pieces]), _decay(law, sign, tail), top)
    nodes, _ = polynomials.gauss(NODES if table.coefficients.shape[1] > 1 else 2)
    edges, misfit = (
        table.edges[: pieces + 1],
        table.misfit[:pieces] + tail.bias * table.coefficients[:pieces, 0],
    )
    heights = table.coefficients[:pieces] @ polynomials.basis(nodes, table.coefficients.shape[1]).T
    points = polynomials.spread(edges, nodes)

    def evaluate(r: Any) -> Values:
        if not r:
            return Values(0.0, tail.mean, 0.0, (ROUNDING + tail.uncertainty) * tail.mean)
        count = min(pieces, int(np.count_nonzero(r.real * edges > FADED)))
        weights, places = _weights(r, edges[: count + 1], len(nodes)), points[:count]
        terms = weights * heights[:count]
        peaks = edges[1 : count + 1] if r.real > 0 else edges[:count]
        doubts = ROUNDING * np.abs(terms) * (2 + abs(r) * peaks + np.minimum(abs(r) * places[:, -1], WIDE))[:, None]
        doubts += np.abs(weights) * misfit[:count, None]
        sums = np.array([terms.sum(), (terms * places).sum(), doubts.sum(), (doubts * places).sum()])
        plain, weighted, doubt, weighted_doubt = sums + beyond(r) if beyond else sums
        error = abs(r) * doubt.real
        return Values(r * plain, plain + r * weighted, error, doubt.real + abs(r) * weighted_doubt.real)

    return Transform(evaluate, beyond.decay if beyond and top == math.inf else math.inf)


def _weights(r: Any, edges: Array, count: int) -> Array:
    """Weights [piece, node] at the Gauss nodes that integrate a polynomial times exp(ry)."""
    nodes, plain = polynomials.gauss(count)
    widths, orders = np.diff(edges)[:, None], np.arange(count)
    weights = np.exp(r * polynomials.spread(edges, nodes))
    wide = abs(r) * widths[:, 0] > (WIDE if count == NODES else 1e-4)
    if wide.any():  # ∫₀¹ Pₙ(s)·exp(zs) ds is a Bessel function, here scaled by the larger end of exp(zs).
        sign = 1 if r.real > 0 else -1
        half = sign * r * widths[wide] / 2
        moments = np.sqrt(np.pi / 2 / half) * special.ive(orders + 0.5, half) * np.exp(half.real - half)
        bend, far = orders * (orders + 1) / (2 * half), polynomials.signs_of_modes(count) * np.exp(-2 * half)
        by_parts = (1 - bend - far * (1 + bend)) / (2 * half)  # Where scipy's Bessel function gives up.
        moments = np.where(np.abs(half) < 1e8, moments, by_parts) * float(sign) ** orders
        modes = polynomials.basis(nodes, count) * polynomials.weights_of_modes(count)
        weights[wide] = np.exp(r * (edges[1:] if sign > 0 else edges[:-1])[wide, None]) * (moments @ modes.T)
    return weights * plain * widths


class _Beyond:
    """The tail past its table's `end`, up to `top`: a power times exp(−decay·y) that continues its hazard."""

    def __init__(self, law: Law, sign: int, end: float, decay: float, top: float) -> None:
        self.end, self.decay, self.top = end, decay, top
        step = end / 8 if law.is_discrete else end * 1e-5
        with np.errstate(all="ignore"):
            before, self.height = _tail_of(law, sign)(np.array([end - step, end]))
            self.hazard = np.log(before / self.height) / step
        self.is_rough = law.is_discrete or decay == math.inf or top < math.inf

    def __call__(self, r: Any) -> Array:
        """∫ exp(ry)·tail and ∫ y·exp(ry)·tail, then their errors."""
        if not self.height > 0:
            return np.zeros(4)
        start = self.height * np.exp(r.real * self.end)
        if r.real <= 0:
            return np.array([0, 0, 1, self.end]) * 2 * start / abs(r)
        decay = self.hazard if self.decay == math.inf else self.decay
        fitted = self._integrals(r.real, decay)
        if not self.is_rough:  # The truth is nearer to the fit than the steepest plain exponential is.
            doubt = np.abs(fitted - self._integrals(r.real, max(decay, self.hazard), 0.0)) + 1e-8 * fitted
            return start * np.append(fitted, doubt)
        ceiling = np.exp(r.real * (self.top - self.end)) / r.real * np.array([1, self.top])
        return start * np.append(np.where(fitted < ceiling, fitted, 0.0), np.minimum(4 * fitted, ceiling))

    def _integrals(self, r: float, decay: float, power: float | None = None) -> Array:
        power = (self.hazard - decay) * self.end if power is None else power
        if r > decay or (r == decay and power <= 1):
            return np.full(2, math.inf)
        spacing = 0.125  # The trapezoid rule in log(y/end − 1), which converges geometrically.
        excess = np.exp(np.arange(-50, 100, spacing))
        terms = np.exp((r - decay) * self.end * excess - power * np.log1p(excess)) * excess * spacing
        return self.end * np.array([terms.sum(), self.end * terms @ (1 + excess)])


def _tail_of(law: Law, sign: int) -> Callable[[Array], Array]:
    return law.upper_tail if sign > 0 else law.lower_tail


def top_of(law: Law, sign: int) -> float:
    """The largest value of sign·Y."""
    if isinstance(law, Layer):
        return float(law.paid(np.array(top_of(law.of, 1)))) if sign > 0 else 0.0
    if isinstance(law, Mixture):
        return max(top_of(part, sign) for _, part in law.parts)
    if (source := source_of(law)) is not None:
        return float(sign * source.support()[sign > 0])
    if isinstance(law, Difference):
        larger, smaller = (law.first, law.second)[::sign]
        return top_of(larger, 1) - bottom_of(smaller)
    last = float((sign * np.append(law.atoms[0], law.kinks)).max(initial=0))
    return last if law.is_discrete or _tail_of(law, sign)(np.array([last]))[0] == 0 else math.inf


def bottom_of(size: Law) -> float:
    """The last atom or kink that a size is never below."""
    breaks = np.append(size.atoms[0], size.kinks)
    return float(breaks[size.upper_tail(np.nextafter(breaks, 0)) >= 1].max(initial=0))


def _decay(law: Law, sign: int, tail: Tail) -> float:
    """The limit of the hazard rate, leaving aside a cut at the top: 0 for a heavy tail."""
    if isinstance(law, Layer):
        return transform(law.of).abscissa / law.share
    if isinstance(law, Weibull):
        return 0.0 if law.shape < 1 else math.inf
    if isinstance(law, Lognormal | Lomax | Pareto1) or tail.exponent < math.inf:
        return 0.0
    if (source := source_of(law)) is not None:
        # A narrow lognormal looks light all through its table. Its log-density can be read much further out.
        sizes = max(tail.bulk, law.is_discrete) * 2.0 ** np.array([FAR_OCTAVES - 20, FAR_OCTAVES])
        with np.errstate(all="ignore"):
            near, far = -(source.logpmf if law.is_discrete else source.logpdf)(sign * sizes) / sizes
        if 0 < far < math.inf and 0 < near < math.inf:
            return float(far) if abs(far / near - 1) < 1e-7 else 0.0 if far < near else math.inf
    return _extrapolated_hazard(_tail_of(law, sign), tail)


def _extrapolated_hazard(function: Callable[[Array], Array], tail: Tail) -> float:
    """Aitken's limit of the hazard over the table's last three octaves."""
    heights = tail.table.coefficients.sum(axis=1)
    trusted = max(TRUSTED, 1e10 * heights[-1]) if tail.table.coefficients.shape[1] == 1 else TRUSTED
    sizes = tail.table.edges[max(1, int(np.count_nonzero(heights > trusted)))] / np.array([8.0, 4.0, 2.0, 1.0])
    with np.errstate(all="ignore"):
        first, second, last = -np.diff(np.log(function(sizes))) / np.diff(sizes)
        ratio = (last - second) / (second - first)
    if abs(last - second) <= 1e-9 * last:
        return float(last)
    if not 0 <= ratio < 1:
        return math.inf if last > second else 0.0
    limit = last + (last - second) * ratio / (1 - ratio)
    return float(limit) if limit > last / 2 else 0.0
