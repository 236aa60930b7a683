"""The stationary laws and the periods of the funds."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from benchmarks.audit.oracles.digits import Flow, Matrix, decaying_modes, exactly, identity, solved
from benchmarks.audit.oracles.passage import NEARLY_NOTHING
from benchmarks.audit.oracles.phases import Arrivals, Keys, Phases, expected_flow

ZERO = Decimal(0)


def payout_rates(keys: Keys) -> list[Decimal]:
    """The money paid out in a unit of time, in the low regime and in the high one."""
    return [(1 + side * Decimal(keys["loading"])) * expected_flow(keys, "income") for side in (-1, 1)]


class Relay:
    """Phase-type sizes. The unknowns are the rates at which jumps cross a level, by state, kind and phase.

    On either side of the threshold they solve ODEs, and the jumps that enter a side fix the decaying solution there.
    """

    def __init__(self, keys: Keys) -> None:
        self.keys, self.threshold = keys, Decimal(keys["threshold"])
        self.incomes, self.income = Arrivals.of(keys, "income"), Phases.of(keys["income_size"])
        self.payout, self.rising = Phases.of(keys["payout_size"]), len(self.incomes.after) * len(self.income.rates)
        (upper, above), (lower, below) = self._system(1), self._system(0)
        falling = len(lower) - self.rising
        order = np.roll(np.arange(len(lower)), falling)
        lower, below = -lower[order][:, order], below[:, order]
        ups, downs = decaying_modes(upper, self.rising), decaying_modes(lower, falling)
        returning = np.vstack([ups[self.rising :], 0 * ups[self.rising :]])
        # The tiny discount leaves this nearly singular, so any right side gives the stationary crossings.
        crossings = solved(identity(self.rising) - downs[falling:] @ returning, exactly(np.ones(self.rising)))
        self.sides = [
            (Flow(lower[:falling] @ downs), below @ downs, returning @ crossings),
            (Flow(upper[: self.rising] @ ups), above @ ups, crossings),
        ]
        self.mass = sum(self._beyond(side, ZERO, 1).sum() for side in (0, 1))

    def _system(self, regime: int) -> tuple[Matrix, Matrix]:
        """The matrix of the ODEs, and the map to the density. Payouts of the low regime never cross a level above."""
        states, intensity = identity(len(self.incomes.quiet)), Decimal(self.keys["payout_intensity"])
        factors = [rate / intensity / self.payout.mean for rate in payout_rates(self.keys)][regime:][::-1]
        falling, kinds = len(states) * len(self.payout.rates), identity(len(self.incomes.after))
        rises, *falls = np.split(
            identity(self.rising + falling * len(factors)), self.rising + falling * np.arange(len(factors))
        )
        landing = np.kron(self.incomes.after.T, self.income.exits[None]) @ rises
        for fall, factor in zip(falls, factors, strict=True):
            landing = landing + np.kron(states, self.payout.exits[None] / factor) @ fall
        density = solved(intensity * (1 + NEARLY_NOTHING) * states - self.incomes.quiet.T, landing)
        rows = [
            np.kron(kinds, self.income.rates.T) @ rises
            + np.kron(self.incomes.before.T @ density, self.income.initial[:, None])
        ]
        rows += [
            -np.kron(states, self.payout.rates.T / factor) @ fall for fall, factor in zip(falls, factors, strict=True)
        ]
        rows[-1] = rows[-1] - intensity * np.kron(density, self.payout.initial[:, None])
        return np.vstack(rows), density

    def _beyond(self, side: int, distance: Decimal, integrals: int) -> Matrix:
        flow, density, state = self.sides[side]
        state = flow(distance, state)
        for _ in range(integrals):
            state = solved(-flow.matrix, state)
        return density @ state

    def density(self, capital: float) -> Matrix:
        """Jointly with each state."""
        distance = Decimal(capital) - self.threshold
        return self._beyond(distance >= 0, abs(distance), 0) / self.mass

    def cdf(self, capital: float) -> Matrix:
        distance = Decimal(capital) - self.threshold
        tail = self._beyond(distance >= 0, abs(distance), 1) / self.mass
        return self.incomes.starts[0] - tail if distance >= 0 else tail

    @property
    def mean(self) -> Decimal:
        return self.threshold + (self._beyond(1, ZERO, 2) - self._beyond(0, ZERO, 2)).sum() / self.mass


@dataclass(frozen=True)
class Band:
    """Exponential sizes and a loading, in the closed forms of Bublik (2014), equations 3.85 and 3.147.

    Payouts at a continuous rate are those of mean 0.
    """

    intensity: Decimal
    income: Decimal
    payout: Decimal
    rates: list[Decimal]
    lower: Decimal
    width: Decimal

    @classmethod
    def of(cls, keys: Keys) -> "Band":
        means = (Decimal(keys.get(f"{kind}_size", {"mean": 0})["mean"]) for kind in ("income", "payout"))
        lower, upper = Decimal(keys["lower_threshold"]), Decimal(keys["upper_threshold"])
        return cls(
            Decimal(keys["income_intensity"]), next(means), next(means), payout_rates(keys), lower, upper - lower
        )

    def decay(self, regime: int) -> Decimal:
        rate = self.rates[regime]
        return abs(self.intensity * self.income - rate) / (self.income * (self.intensity * self.payout + rate))

    def _law(self, capital: float) -> tuple[Decimal, Decimal]:
        """The density and the distribution function."""
        a, b, h, low, high = self.income, self.payout, self.width, self.decay(0), self.decay(1)
        y, weight = Decimal(capital) - self.lower, 1 / (2 * (h + a + b))
        if y >= h:
            density = weight * (1 + high * b - (1 - high * a) * (-high * h).exp()) * (high * (h - y)).exp()
            return density, 1 - density / high
        edge = (1 - low * b) * (-low * h).exp()
        if y < 0:
            density = weight * (1 + low * a - edge) * (low * y).exp()
            return density, density / low
        rising, falling = (1 - low * b) * (low * (y - h)).exp(), (1 - high * a) * (-high * y).exp()
        return weight * (2 - rising - falling), weight * (2 * y + 2 * a + (1 - rising) / low - (1 - falling) / high)

    def density(self, capital: float) -> Matrix:
        return np.array(self._law(capital)[:1])

    def cdf(self, capital: float) -> Matrix:
        return np.array(self._law(capital)[1:])

    @property
    def mean(self) -> Decimal:
        a, b, h = self.income, self.payout, self.width
        return self.lower + h * (h / 2 + b) / (h + a + b) + (1 / self.decay(1) - 1 / self.decay(0)) / 2

    def _sizes(self, regime: int) -> tuple[Decimal, Decimal]:
        """The mean jump towards the end of a period in this regime, and away from it."""
        return (self.payout, self.income) if regime else (self.income, self.payout)

    def _exponent(self, regime: int, discount: Decimal) -> Decimal:
        """The r of the transform (1 − r·towards)·exp(−r·distance)."""
        (towards, away), flows = self._sizes(regime), [self.intensity * self.income, self.rates[regime]]
        back, forth = flows if regime else flows[::-1]
        square, linear = (
            forth * away + back * towards + discount * towards * away,
            forth - back + discount * (towards - away),
        )
        return 2 * discount / (linear + (linear**2 + 4 * square * discount).sqrt())

    def from_distance(self, regime: int, distance: Decimal, discount: Decimal) -> Decimal:
        exponent = self._exponent(regime, discount)
        return (1 - exponent * self._sizes(regime)[0]) * (-exponent * distance).exp()

    def _entry_distance(self, regime: int) -> tuple[Decimal, Decimal]:
        """A period begins at a fixed distance from its end plus an exponential one. These are their means."""
        return (self.width, self.income) if regime else (ZERO, self.payout)

    def entry_mean(self, regime: int) -> Decimal:
        """By Wald's identity."""
        speed = abs(self.intensity * self.income - self.rates[regime])
        return (sum(self._entry_distance(regime)) + self._sizes(regime)[0]) / speed

    def transform(self, regime: int, start: str, discount: Decimal) -> Decimal:
        fixed, overshoot = self._entry_distance(regime)
        entry = self.from_distance(regime, fixed, discount) / (1 + overshoot * self._exponent(regime, discount))
        return entry if start == "entry" else (1 - entry) / (discount * self.entry_mean(regime))
