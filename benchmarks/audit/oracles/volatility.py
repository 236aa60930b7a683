"""A capital with volatility, by Taylor series of an ODE for the slope y of the solution:

    s·x²·y′ + (p₀ + p₁x + p₂x²)·y = h,    h′ = gain·y − loss·h.

With exponential claims of mean 1, y is the slope of survival, gain the intensity and loss 1. Without claims both are 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import count, islice

from benchmarks.audit.oracles.digits import OracleError

NEGLIGIBLE = Decimal("1e-30")
STRIDE = 20  # A step spans so many lengths of the fastest mode.
FAR = 100  # Lengths of the exponential mode, after which only the power is left.
MAX_TERMS, MAX_STEPS = 400, 10_000
ZERO, ONE = Decimal(0), Decimal(1)


@dataclass(frozen=True)
class Point:
    place: Decimal
    slope: Decimal
    source: Decimal


@dataclass(frozen=True)
class Slope:
    spread: Decimal
    base: Decimal
    linear: Decimal
    square: Decimal
    gain: Decimal = ZERO
    loss: Decimal = ZERO

    def _series(self, start: Point, step: Decimal) -> Iterator[tuple[Decimal, Decimal]]:
        """The terms of y and h. At 0 the equation is singular, and the series only asymptotic."""
        x, s = start.place, self.spread
        drift, tilt = self.base + (self.linear + self.square * x) * x, self.linear + 2 * self.square * x
        older, old, y, h = ZERO, ZERO, start.slope, start.source
        for k in count():
            yield y, h
            following = (self.gain * y - self.loss * h) * step / (k + 1)
            if x:
                rest = (drift + 2 * s * x * k) * y + step * ((tilt + s * (k - 1)) * old + step * self.square * older)
                new = (h - rest) * step / (s * x * x * (k + 1))
            else:
                new = (following - step * ((tilt + s * k) * y + step * self.square * old)) / drift
            older, old, y, h = old, y, new, following

    def advance(self, start: Point, end: Decimal) -> tuple[Point, Decimal]:
        """One step towards the end, and the integral of y over it."""
        x, step = start.place, end - start.place
        if x:
            stiffness = (self.base / x**2 + abs(self.linear) / x + self.square) / self.spread + self.loss
            step = min(step, x / 3, STRIDE / stiffness)
        while True:
            slope = source = area = ZERO
            small = 0
            for k, (y, h) in enumerate(islice(self._series(start, step), MAX_TERMS)):
                slope, source, area = slope + y, source + h, area + y * step / (k + 1)
                small = small + 1 if abs(y) <= NEGLIGIBLE * abs(slope) else 0
                if small == 3:
                    return Point(end if step == end - x else x + step, slope, source), area
                if abs(y) * NEGLIGIBLE > abs(start.slope) > 0:
                    break
            step /= 2

    def _asymptote(self, x: Decimal) -> tuple[Decimal, Decimal] | None:
        """y and its integral from x on, up to a factor, as series in 1/x; None where they lack digits."""
        s, p0, p1, p2 = self.spread, self.base, self.linear, self.square
        power = Decimal(2) if p2 else p1 / s
        old, y, h, slope, area = ZERO, x**-power, ZERO, ZERO, ZERO
        for k in range(MAX_TERMS):
            slope, area, h = slope + y, area + y * x / (power + k - 1), self.gain * y + (power + k - 1) * h / x
            if max(abs(y), abs(old)) < NEGLIGIBLE * abs(slope):
                return slope, area
            if p2:
                old, y = y, -((p1 - s * (power + k)) * y + p0 * old / x) / (p2 * x)
            else:
                old, y = y, (p0 * y - h) / (s * (k + 1) * x)
        return None

    def _remainders(self, point: Point, places: list[Decimal], area: Decimal) -> list[Decimal] | None:
        """∫y from the point, and from places beyond it, to infinity; None while that is not known."""
        if self.square and (self.gain or not point.source):  # y decays exponentially.
            return [ZERO] if not places and abs(point.slope) * point.place < NEGLIGIBLE * abs(area) else None
        if point.place * (self.loss or self.square / self.spread) < FAR or not (here := self._asymptote(point.place)):
            return None
        series = [here, *filter(None, map(self._asymptote, places))]
        return [tail * point.slope / here[0] for _, tail in series]

    def integrals(self, point: Point, places: list[Decimal]) -> list[Decimal]:
        """∫y from the point, and from each of the sorted places, to infinity. Nothing is subtracted."""
        pieces, places = [ZERO], list(places)
        for _ in range(MAX_STEPS):
            while places and places[0] <= point.place:
                pieces, places = [*pieces, ZERO], places[1:]
            if rests := self._remainders(point, places, pieces[-1]):
                return [sum(pieces[index:], rests[0]) for index in range(len(pieces))] + rests[1:]
            point, area = self.advance(point, places[0] if places else 2 * point.place + 1)
            pieces[-1] += area
        raise OracleError("the slope does not reach its asymptote")
