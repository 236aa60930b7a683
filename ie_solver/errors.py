"""What the engine raises and warns."""


class EquationError(ValueError):
    """An equation or a setting that cannot be solved as stated."""


class UnsuitableMethod(EquationError):
    """The equation is sound, but this method cannot take it."""


class ConvergenceWarning(UserWarning):
    """The tolerance was not reached. The error estimate still holds."""
