"""Random equations with a chosen solution."""

import numpy as np
from numpy import cos, exp, pi, sin
from scipy import special

from ie_solver import Condition, Convolution, Derivative, Equation, Fredholm, Volterra, kron


def manufactured(rng, count, order, kinds, is_complex, two_point):
    """An equation with random terms whose solution is a sine in each component."""
    start, length = rng.choice([0, -1.3]), 10 ** rng.uniform(-0.5, 0.7)
    speeds, phases = rng.uniform(0.3, 6, (count, 1)) / length, rng.uniform(0, 6, (count, 1))
    b, c, q = rng.normal(size=3) * 2 / length
    places, weights = special.roots_sh_legendre(30)

    def u(x, derivative=0):
        return speeds**derivative * sin(speeds * np.ravel(x) + phases + derivative * pi / 2)

    def integral(kernel, x, low, high):
        t = low + (high - low) * places[:, None] + 0 * x
        return weights @ (u(t).reshape(count, *t.shape) * kernel(x, t)) * (high - low)

    def smooth(x, t):
        return cos(b * x + c * t)

    def kinked(x, t):
        return exp(-abs(b * (x - t))) * cos(c * (x - t))

    def both_sides(x):
        return integral(kinked, x, start, x) + integral(kinked, x, x, start + length)

    integrals = {
        "volterra": (Volterra(smooth), lambda x: integral(smooth, x, start, x)),
        "fredholm": (Fredholm(kinked), both_sides),
        "convolution": (Convolution(lambda y: kinked(y, 0)), lambda x: integral(kinked, x, start, x)),
    }
    terms = [(length ** (-1 - order), *integrals[kind]) for kind in sorted(kinds)]
    terms += [(length ** (d - order), Derivative(d), lambda x, d=d: u(x, d)) for d in range(order)]
    matrices = [scale * rng.normal(size=(count, count, 2)) @ [1, 1j * is_complex] for scale, *_ in terms]
    pairs = [(m if is_complex else m.real, *term[1:]) for m, term in zip(matrices, terms, strict=True)]
    leading = kron(np.eye(count), Derivative(order)) * (lambda x: 2 + sin(q * x))
    operator = sum((kron(matrix, term) for matrix, term, _ in pairs), leading)

    def forcing(x):
        return sum((matrix @ image(x) for matrix, _, image in pairs), (2 + sin(q * x)) * u(x, order))

    given = [(start + length * two_point, 0), (start, 1)][:order]
    conditions = [Condition(x, u(x, derivative)[:, 0], derivative) for x, derivative in given]
    return Equation(operator, forcing, (start, start + length), conditions), u
