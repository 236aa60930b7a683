"""How the quadrature method refuses an equation."""

from ie_solver.errors import UnsuitableMethod


def unsuitable(reason: str) -> UnsuitableMethod:
    """The error to raise for an equation that the method cannot take. `reason` is a clause."""
    return UnsuitableMethod(f"quadrature cannot take this equation: {reason}. Try galerkin.")
