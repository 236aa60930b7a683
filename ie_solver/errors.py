"""What the engine raises and warns."""

SINGULAR = (
    "The equation is singular or ill-posed: it has no solution, or many. "
    "A Fredholm term may be at an eigenvalue, or the conditions may not fix u."
)


class EquationError(ValueError):
    """An equation or a setting that cannot be solved as stated."""


class UnsuitableMethod(EquationError):
    """The equation is sound, but this method cannot take it."""


class ConvergenceWarning(UserWarning):
    """The tolerance was not reached. The error estimate still holds."""
