"""Ruin with sizes that are whole numbers."""

import math
from collections.abc import Mapping
from decimal import Decimal, localcontext
from fractions import Fraction

import mpmath as mp
import numpy as np

from benchmarks.audit.oracles.digits import DIGITS, Matrix, OracleError, exactly, normalised
from ie_solver.arrays import Array

NEWTON_STEPS = 12  # From a root in doubles.
EXTENDED = np.longdouble
TAYLOR_TERMS = 18  # For an exponent below ½.


def classical_ruin(sizes: list[int], probs: list[float], loading: float, capitals: list[Fraction]) -> list[Decimal]:
    """The finite series in the convolution powers of the claims' law, whose terms cancel by up to exp(2u)."""
    top = int(max(capitals))
    with localcontext(prec=DIGITS + top // min(sizes)):
        masses, load = normalised(probs), Decimal(loading)
        rate, power = 1 / ((1 + load) * (masses @ exactly(sizes))), {0: Decimal(1)}
        places = [Decimal(capital.numerator) / capital.denominator for capital in capitals]
        totals, shrinking = [Decimal(0)] * len(places), (-rate).exp()
        for order in range(top // min(sizes) + 1):
            following: dict[int, Decimal] = {}
            for point, mass in power.items():
                weight = mass * shrinking**point
                for index, place in enumerate(places):
                    if point <= place:
                        totals[index] += weight * ((rate * (point - place)) ** order if order else 1)
                for size, prob in zip(sizes, masses, strict=True):
                    if point + size <= top:
                        following[point + size] = following.get(point + size, 0) + mass * prob / (order + 1)
            power = following
        return [1 - total * (rate * u).exp() * load / (1 + load) for total, u in zip(totals, places, strict=True)]


def walk_transform(rates: Mapping[int, mp.mpf], discount: float, levels: list[int]) -> list[mp.mpf]:
    """E exp(−δT) for a walk with these rates of each step, from the roots of its polynomial inside the unit circle."""
    stride = math.gcd(*rates)
    depth, height = -min(rates) // stride, max(rates) // stride
    terms = [rates.get(step * stride, mp.mpf(0)) for step in range(height, -depth - 1, -1)]
    terms[height] -= mp.fsum(rates.values()) + discount
    if not discount:  # Divide by z − 1.
        terms = np.cumsum(terms)[:-1].tolist()
    roots = [mp.mpc(root) for root in sorted(np.roots(np.array(terms, dtype=float)), key=abs)[:depth]]
    for _ in range(NEWTON_STEPS):
        changes = [mp.fdiv(*mp.polyval(terms, root, derivative=True)) for root in roots]
        roots = [root - change for root, change in zip(roots, changes, strict=True)]
        if max(map(abs, changes)) < 1e-30:
            break
    else:
        raise OracleError("the walk's roots do not settle")
    weights = [mp.fprod((1 - other) / (1 - other / root) for other in roots if other is not root) for root in roots]
    return [mp.fdot(weights, [root ** (level // stride + 1) for root in roots]).real for level in levels]


def walk_ruin_by(rates: Mapping[int, mp.mpf], time: float, levels: list[int]) -> Matrix:
    """P(T ≤ t) by Taylor's series in the time, on as many levels as its terms can reach."""
    steps, depth = {step: Decimal(str(rate)) * Decimal(time) for step, rate in rates.items()}, -min(rates)
    total, orders = sum(steps.values()), 60 + 8 * int(sum(steps.values()))
    term = exactly(np.arange(-depth, depth * orders + max(levels) + 1) < 0)
    found = term[depth:].copy()
    for order in range(1, orders):
        change = sum(rate * np.roll(term, -step) for step, rate in steps.items() if step < 0) - total * term
        change += sum(rate * np.append(term[step:], [0] * step) for step, rate in steps.items() if step > 0)
        term = np.append([0] * depth, change[depth:] / order)
        found += term[depth:]
    return found[levels]


def _product(first: Array, second: Array) -> Array:
    """Of matrices of power series, [row, column, power], cut at the length of the second."""
    length = second.shape[-1]
    columns = second.transpose(1, 0, 2)
    return np.array([[sum(map(np.convolve, row, column))[:length] for column in columns] for row in first])


def _exponential(rates: Array) -> Array:
    squarings = int(np.abs(rates).sum() * 2).bit_length()
    total = term = np.eye(len(rates), dtype=EXTENDED)[..., None] * np.eye(1, rates.shape[-1])
    for order in range(1, TAYLOR_TERMS):
        term = _product(term, rates) / (order * 2**squarings)
        total = total + term
    for _ in range(squarings):
        total = _product(total, total)
    return total


def ruin_by(switching: Array, claims: Array, premium: float, time: float, capital: float) -> tuple[Array, Array]:
    """P(T ≤ t) and its density, by state, where claims[state, size] are rates.

    The claims' sum only grows, so it is enough to check it each time that capital plus premiums reaches a whole number.
    """
    rate, start, states = EXTENDED(premium), EXTENDED(capital), np.arange(len(claims))
    top = int(start + rate * time)
    rates = np.zeros((len(claims), len(claims), top + claims.shape[1]), EXTENDED)
    rates[..., 0], rates[states, states, : claims.shape[1]] = switching, claims
    rates[states, states, 0] = 0
    rates[states, states, 0] = -rates.sum(axis=(1, 2))
    first = min((int(start) + 1 - start) / rate, EXTENDED(time))
    alive, period = _exponential(rates * first), _exponential(rates / rate)
    for level in range(int(start), top):
        alive[..., level + 1 :] = 0
        alive = _product(alive, period if level + 1 < top else _exponential(rates * (time - (top - start) / rate)))
    alive[..., top + 1 :] = 0
    return 1 - alive.sum(axis=(1, 2)), _product(alive, rates)[..., top + 1 :].sum(axis=(1, 2))
