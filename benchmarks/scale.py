"""Chains of hundreds of states at 1e-8: time, memory, growth, and the error against eigenvalues."""

import resource
import time
from typing import Any

import numpy as np
from scipy.linalg import expm, schur, solve_sylvester

import problems
from benchmarks.timing import verdict
from ie_solver.arrays import Array
from ie_solver.text import aligned
from problems.chains import stationary_law

CAPITALS = np.array([0.0, 1, 10, 100])
LOADING = 0.1
CLAIMS = {"exponential": {"dist": "exponential", "mean": 1}, "lomax": {"dist": "lomax", "shape": 2.5, "scale": 1.5}}


def chain(kind: str, states: int, speed: float) -> Array:
    """A generator that leaves each state at about the rate `speed`."""
    rates = {
        "dense": np.random.default_rng(0).random((states, states)) * 2 / states,
        "birth-death": (np.eye(states, k=1) + np.eye(states, k=-1)) / 2,
        "cyclic": np.roll(np.eye(states), 1, axis=1),
    }[kind] * (speed * (1 - np.eye(states)))
    return rates - np.diag(rates.sum(axis=1))


def markov_claims(kind: str, states: int, speed: float, claims: str = "exponential") -> dict[str, Any]:
    """Intensities from 0.2 to 1.8, so that nearly half of the states lose money."""
    return {
        "model": "markov-claims",
        "claim_intensity": np.linspace(0.2, 1.8, states).tolist(),
        "claim_generator": chain(kind, states, speed).tolist(),
        "claim_size": CLAIMS[claims],
        "loading": LOADING,
    }


def stochastic_premiums(kind: str, states: int, speed: float, claims: str = "exponential") -> dict[str, Any]:
    """Both chains have so many states."""
    keys, intensities = markov_claims(kind, states, speed, claims), np.linspace(1, 3, states)
    law = stationary_law(np.array(keys["claim_generator"]))
    mean = (1 + keys.pop("loading")) * (law @ keys["claim_intensity"]) / (law @ intensities)
    return keys | {
        "model": "stochastic-premiums",
        "premium_intensity": intensities.tolist(),
        "premium_generator": keys["claim_generator"],
        "premium_size": {"dist": "exponential", "mean": mean},
    }


def by_eigenvalues(keys: dict[str, Any], capitals: Array, discount: complex = 0.0) -> Array:
    """E exp(−δT) [state, capital] for exponential claims of mean 1, from the decaying modes of a system of ODEs.

    The unknowns are E Φ(u − claim), and then Φ itself or E Φ(u + premium).
    """
    switching, claims = np.array(keys["claim_generator"]), np.diag(keys["claim_intensity"])
    if keys["model"] == "markov-claims":
        premium = (1 + keys["loading"]) * stationary_law(switching) @ claims.diagonal()
        one = np.eye(len(claims), dtype=np.longdouble)
        killed = claims + discount * one - switching + one * (switching @ one.diagonal())
        value, slope = np.hstack([0 * one, one]), np.hstack([-claims, killed]) / premium
    else:
        alike, one = np.eye(len(claims)), np.eye(len(claims) ** 2)
        switching = np.kron(keys["premium_generator"], alike) + np.kron(alike, switching)
        claims, premiums = np.kron(alike, claims), np.kron(np.diag(keys["premium_intensity"]), alike)
        value = np.linalg.solve(claims + premiums + discount * one - switching, np.hstack([claims, premiums]))
        slope = (np.hstack([0 * one, one]) - value) / keys["premium_size"]["mean"]
    matrix = np.vstack([value - np.hstack([one, 0 * one]), slope])
    modes = _decaying_modes(matrix)
    decay = (matrix[: len(one)] @ modes).astype(complex)
    found = (value @ modes).astype(complex) @ np.transpose([expm(decay * capital).sum(axis=1) for capital in capitals])
    return found if discount.imag else found.real


def _decaying_modes(matrix: Array) -> Array:
    """Their span as [I; X]. Roots crowd near 0, so a step of Newton's method polishes X in the matrix's precision."""
    half, rounded = len(matrix) // 2, matrix.astype(complex if np.iscomplexobj(matrix) else float)
    border = np.sort(np.linalg.eigvals(rounded).real)[half - 1 : half + 1].mean()
    # A cyclic chain's eigenvectors are nearly parallel, and Schur's are orthogonal.
    modes = schur(rounded, "complex", sort=lambda root: root.real < border)[1][:, :half]
    modes = modes @ np.linalg.inv(modes[:half])
    modes[:half] = np.eye(half)
    residual = (matrix[half:] @ modes - modes[half:] @ (matrix[:half] @ modes)).astype(complex)
    left = rounded[half:, half:] - modes[half:] @ rounded[:half, half:]
    modes[half:] -= solve_sylvester(left.astype(complex), -(rounded[:half] @ modes).astype(complex), residual)
    return modes


def measured(keys: dict[str, Any], **options: Any) -> tuple[float, problems.Result]:
    start = time.process_time()
    result = problems.load(keys).solve("ruin", CAPITALS, **options)
    return time.process_time() - start, result


def row(build: Any, kind: str, states: int, speed: float, claims: str, limit: float) -> list[str]:
    keys = build(kind, states, speed, claims)
    seconds, result = measured(keys)
    is_known = claims == "exponential"
    error = f"{np.abs(result.by_state / by_eigenvalues(keys, CAPITALS) - 1).max():.0e}" if is_known else ""
    estimate, met = f"{(result.error / result.value).max():.0e}", verdict(seconds < limit and result.converged)
    problem = [keys["model"], kind, str(len(result.by_state)), f"{speed:g}", claims]
    return [*problem, estimate, error, f"{seconds:.1f}", f"{limit} {met}"]


def main() -> None:
    measured(markov_claims("dense", 10, 1))  # Loads the compiled code.
    rows = [
        row(markov_claims, kind, 100, speed, claims, 5)
        for kind in ("dense", "birth-death", "cyclic")
        for speed, claims in ((0.01, "exponential"), (1, "lomax"), (100, "exponential"))
    ]
    rows += [
        row(stochastic_premiums, kind, 20, speed, claims, 60)
        for kind, speed, claims in (("dense", 100, "lomax"), ("birth-death", 0.1, "exponential"))
    ]
    print(aligned(["model", "chain", "states", "speed", "claims", "estimate", "error", "s", "target"], rows))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"\nPeak memory {peak:.2f} GB, target 2 {verdict(peak < 2)}\n")
    rows = []
    for states in (10, 40):
        few, many = (measured(markov_claims("dense", count, 1))[0] for count in (states, 10 * states))
        growth = f"30 {verdict(many < 30 * few)}"
        rows.append([f"{states} to {10 * states}", f"{few:.2f}", f"{many:.2f}", f"{many / few:.0f}", growth])
    print(aligned(["states", "s", "s", "ratio", "target"], rows))


if __name__ == "__main__":
    main()
