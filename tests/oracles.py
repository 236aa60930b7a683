"""Exact answers in high precision, by routes that share nothing with the solver."""

from fractions import Fraction

import mpmath as mp
import numpy as np


def erlang_mixture(weights, shapes, scales):
    """The keys of a mixture of Erlang laws, and its phase-type form (initial, rates, exits) as mpmath matrices."""
    keys = {
        "dist": "mixture",
        "weights": list(weights),
        "components": [{"dist": "gamma", "shape": int(k), "scale": s} for k, s in zip(shapes, scales, strict=True)],
    }
    size, first = int(sum(shapes)), 0
    initial, rates, exits = mp.zeros(1, size), mp.zeros(size), mp.zeros(size, 1)
    with mp.workdps(150):
        for weight, shape, scale in zip(weights, map(int, shapes), scales, strict=True):
            initial[first] = mp.mpf(weight) / mp.fsum(weights)
            for phase in range(first, first + shape):
                rates[phase, phase] = -1 / mp.mpf(scale)
                if phase + 1 < first + shape:
                    rates[phase, phase + 1] = 1 / mp.mpf(scale)
            first += shape
            exits[first - 1] = 1 / mp.mpf(scale)
    return keys, (initial, rates, exits)


def phase_type_transform(form, intensities, generator, premium, capitals, discount=0, diffusion=0, digits=40):
    """E exp(−δT) [state, capital] for Markov-modulated claims, from the decaying modes of a system of ODEs.

    Each state has Φ, then its slope if there is a diffusion, then the phases of z = ∫ exp(S·y) s Φ(u − y) dy.
    """
    initial, rates, exits = form
    with mp.workdps(digits):
        count, lead = len(intensities), 2 if diffusion else 1
        block = lead + rates.rows
        matrix, fixed = mp.zeros(count * block), []
        for state, intensity in enumerate(intensities):
            base = state * block
            top, divisor = base + lead - 1, mp.mpf(diffusion) ** 2 / 2 if diffusion else mp.mpf(premium)
            if diffusion:
                matrix[base, top], matrix[top, top] = 1, -premium / divisor
                fixed.append(base)
            matrix[top, base] += (mp.mpf(intensity) + discount) / divisor
            for other in set(range(count)) - {state}:
                matrix[top, base] += generator[state][other] / divisor
                matrix[top, other * block] -= generator[state][other] / divisor
            for phase in range(rates.rows):
                row = base + lead + phase
                fixed.append(row)
                matrix[top, row], matrix[row, base] = -intensity * initial[phase] / divisor, exits[phase]
                for other in range(rates.rows):
                    matrix[row, base + lead + other] = rates[phase, other]
        roots, modes = mp.eig(matrix)
        decaying = sorted(range(len(roots)), key=lambda index: mp.re(roots[index]))[: len(fixed)]
        weights = mp.lu_solve(mp.matrix([[modes[row, k] for k in decaying] for row in fixed]), mp.ones(len(fixed), 1))
        return [
            [
                mp.fsum(weights[i] * modes[state * block, k] * mp.exp(roots[k] * u) for i, k in enumerate(decaying))
                for u in capitals
            ]
            for state in range(count)
        ]


def as_floats(values):
    return np.array([[float(mp.re(value)) for value in row] for row in values])


def lattice_ruin(values, probs, loading, capitals):
    """ψ for claims with rational values, by the finite series in the convolution powers of their law."""
    with mp.workdps(60 + int(max(capitals) / min(values))):
        atoms = {Fraction(value): mp.mpf(prob) / mp.fsum(probs) for value, prob in zip(values, probs, strict=True)}
        rate = 1 / ((1 + mp.mpf(loading)) * mp.fsum(float(value) * prob for value, prob in atoms.items()))
        totals, power, order = [mp.mpf(0)] * len(capitals), {Fraction(0): mp.mpf(1)}, 0
        while power:
            following = {}
            for point, mass in power.items():
                for index, capital in enumerate(capitals):
                    if point <= capital:
                        reach = rate * (mp.mpf(capital) - mp.mpf(point.numerator) / point.denominator)
                        totals[index] += mass * (-reach) ** order * mp.exp(reach) / mp.factorial(order)
                for value, prob in atoms.items():
                    if point + value <= max(capitals):
                        following[point + value] = following.get(point + value, 0) + mass * prob
            power, order = following, order + 1
        return np.array([float(1 - total * loading / (1 + mp.mpf(loading))) for total in totals])


def exponential_ruin_by(horizon, capital, intensity, premium):
    """P(T ≤ t) for exponential claims of mean 1, by Talbot inversion of the closed-form transform."""

    def transform(discount):
        centre, product = discount + intensity + premium, 2 * mp.sqrt(intensity * premium)
        root = 2 * intensity / (centre + mp.sqrt(centre - product) * mp.sqrt(centre + product))
        return root * mp.exp(-(1 - root) * capital) / discount

    with mp.workdps(60):
        return float(mp.invertlaplace(transform, horizon, method="talbot", degree=120))


def lattice_ruin_by(horizon, capital, premium, probabilities):
    """P(T ≤ t) for whole claims at intensity 1: the claims' sum must stay within each whole level until the next."""
    size = int(capital + premium * horizon) + 1
    alive, time, level = np.eye(size)[0], 0.0, int(capital)
    while time < horizon:
        end = min(horizon, (level + 1 - capital) / premium)
        term, increase = np.eye(size)[0] * np.exp(time - end), np.zeros(size)
        for count in range(1, size + 1):
            increase += term
            term = np.convolve(term, probabilities)[:size] * (end - time) / count
        alive = np.convolve(alive, increase)[:size] * (np.arange(size) <= level)
        time, level = end, level + 1
    return 1 - alive.sum()
