"""Whatever a user gives as the law of a jump, as a `Law`."""

from typing import Any

from ie_solver.laws.law import Law


def as_law(law: Any) -> Law:
    """`law` itself if it is a `Law`, or else a scipy distribution wrapped as one.

    Raises
    ------
    EquationError
        If it is neither, or its parameters are invalid.
    """
    if isinstance(law, Law):
        return law
    from ie_solver.laws.scipy_laws import from_scipy  # scipy.stats is slow to import.

    return from_scipy(law)
