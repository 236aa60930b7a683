"""The engine's exceptions and its warning."""

# The message of every solver that meets a singular matrix.
SINGULAR = (
    "The equation is singular or ill-posed: it has no solution, or many. "
    "A Fredholm term may be at an eigenvalue, or the conditions may not fix u."
)


class EquationError(ValueError):
    """An equation or a setting cannot be solved as stated.

    Where one argument is at fault, the message begins with its name. The usual causes are:

    - too few or too many conditions;
    - shapes that do not match;
    - a function that fails, or returns NaN or infinity;
    - a singular or ill-posed equation, such as a Fredholm equation at an eigenvalue or of the first kind;
    - a named method that cannot take the equation.

    A tolerance that is missed is no error. It gives a `ConvergenceWarning`.

    Examples
    --------
    >>> from ie_solver import Derivative, Equation, EquationError, solve
    >>> try:
    ...     solve(Equation(Derivative(), forcing=1, domain=(0, 1)))
    ... except EquationError as error:
    ...     print(error)
    conditions: too few. The derivatives need 1, and there are 0.
    """


class UnsuitableMethod(EquationError):
    """The equation is sound, but this method cannot take it."""


class ConvergenceWarning(UserWarning):
    """The tolerance was not reached. The error estimate still holds.

    The best solution found is returned, and its `converged` is False. The message says why the solver stopped, how many
    digits hold, and which tolerance would be met. To raise an exception instead, use
    ``warnings.simplefilter("error", ConvergenceWarning)``.

    Examples
    --------
    >>> import warnings
    >>> from ie_solver import ConvergenceWarning, Equation, Identity, Volterra, solve
    >>> equation = Equation(Identity() - Volterra(1), forcing=1, domain=(0, 1))
    >>> with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
    ...     u = solve(equation, tol=1e-18, atol=0)  # More digits than a float has.
    >>> u.converged
    False
    >>> print(f"{u(1.0):.10f}")
    2.7182818285
    """
