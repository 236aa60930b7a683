"""A generator, term by term, as a formula and as a table of flows. It serves a user's own class as well as ours."""

import math
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ie_solver import Operator
from ie_solver.operators import Term
from problems.core.process import Dynamics
from problems.distributions.base import Difference, Distribution, Negated
from problems.distributions.scaled import Scaled
from problems.report.blocks import Blocks, Formula, Text
from problems.report.mathml import formula, subscript
from problems.report.typesetting import format_exact, words
from problems.results.table import Table

JUMP_LETTERS = "XYZVW"  # Further jumps are X₁, X₂, and so on.
DERIVATIVE_MARKS = ("", "′", "″")
POWERS = ("", "u", "u²", "u³")
MAX_SHOWN_STATES = 8  # A larger matrix is only named.
DIGITS = 6
NET_FLOW_ROUNDING = 1e-12  # A net flow below this share of the gross flow is rounding.
FLOWS = ["", "events per unit of time", "mean size", "mean flow per unit of time"]  # The header above `flows`.


class Writer:
    """Writes generators as formulas, and gathers what their symbols stand for.

    A law or a matrix keeps its symbol from one generator to the next, so one legend serves them all.

    Parameters
    ----------
    laws : dict of str to Distribution
        The model's laws by their keys, which the legend names.
    """

    def __init__(self, laws: dict[str, Distribution]) -> None:
        self._law_keys = {id(law): key for key, law in laws.items()}
        self._law_symbols: dict[int, str] = {}
        self._matrix_symbols: dict[tuple[str, int, bytes], str] = {}
        self._unused_letters = chain(JUMP_LETTERS, (f"X{subscript(number)}" for number in count(1)))
        self._function_numbers = count(1)
        self._meanings: list[str] = []
        self._matrix_tables: list[Table] = []

    def generator(self, name: str, operator: Operator) -> Formula:
        """The formula "`name` f(u) = ...": derivatives from the highest, the switching of states, and then jumps."""
        pieces = [f"{self._coefficient(term)} _ {self._action(term)}" for term in _terms_in_order(operator)]
        first, *rest = pieces or ["0"]
        return formula(f"{name} f ( u ) =", first.removeprefix("+"), *rest)

    def legend(self) -> Blocks:
        """What the symbols of the generators written so far stand for."""
        if self._meanings:
            yield Text(f"Here {'; '.join(self._meanings)}.")
        yield from self._matrix_tables

    def _coefficient(self, term: Term) -> str:
        """What multiplies a term, with its sign: a polynomial in u, any other function of u, and any matrix."""
        scalar = float(term.weight.flat[0])
        matrix = ""
        is_scalar = term.weight.ndim == 0 or np.array_equal(term.weight, scalar * np.eye(len(term.weight)))
        if not is_scalar:
            scalar = 1.0
            matrix = self._matrix_symbol(term)

        polynomial = Polynomial([scalar])
        has_other_function = False
        for factor in term.factors:
            if isinstance(factor, Polynomial):
                polynomial = polynomial * factor.convert()
            else:
                has_other_function = True
        text = _polynomial_text(polynomial)
        if has_other_function:
            function = f"a{subscript(next(self._function_numbers))}"
            self._meanings.append(f"{function} is a function given in Python")
            text += f" {function} ( u )"
        return f"{text} {matrix}"

    def _action(self, term: Term) -> str:
        """What a term does to f."""
        if term.law is not None:
            return f"[ 𝔼 f ( u {self._jump(term.law)} ) − f ( u ) ]"
        if term.kind == "derivative":
            return f"f{DERIVATIVE_MARKS[term.order]} ( u )"
        self._meanings.append(f"k is the kernel of a {term.kind} integral, given in Python")
        return "∫ k ( u , t ) f ( t ) d t"

    def _jump(self, law: Any, is_negated: bool = False) -> str:
        """A jump with its sign, such as "+ X − Y"."""
        if isinstance(law, Negated):
            return self._jump(law.of, not is_negated)
        if isinstance(law, Difference):
            return f"{self._jump(law.first, is_negated)} {self._jump(law.second, not is_negated)}"
        sign = "−" if is_negated else "+"
        if isinstance(law, Scaled):
            return f"{sign} {_number(law.factor)} {self._law_symbol(law.of)}"
        return f"{sign} {self._law_symbol(law)}"

    def _law_symbol(self, law: Any) -> str:
        if id(law) not in self._law_symbols:
            symbol = next(self._unused_letters)
            self._law_symbols[id(law)] = symbol
            key = self._law_keys.get(id(law))
            meaning = f"the {words(key)}" if key else f"a jump with the mean {_number(law.mean)}"
            self._meanings.append(f"{symbol} is {meaning}")
        return self._law_symbols[id(law)]

    def _matrix_symbol(self, term: Term) -> str:
        identity = term.kind, term.order, term.weight.tobytes()
        if identity not in self._matrix_symbols:
            symbol = f"A{subscript(len(self._matrix_symbols) + 1)}"
            self._matrix_symbols[identity] = symbol
            self._explain_matrix(symbol, term)
        return self._matrix_symbols[identity]

    def _explain_matrix(self, symbol: str, term: Term) -> None:
        if term.law:
            entries = "rates of jumps"
        elif term.order:
            entries = "coefficients"
        else:
            entries = "rates of switching"

        matrix = term.weight
        size = len(matrix)
        diagonal = np.diag(matrix)
        if size > MAX_SHOWN_STATES:
            self._meanings.append(f"{symbol} is a {size} × {size} matrix of {entries}")
        elif np.array_equal(matrix, np.diag(diagonal)):
            numbers = ", ".join(map(_number, diagonal))
            self._meanings.append(f"{symbol} is diagonal, with the {entries} by state ({numbers})")
        else:
            self._meanings.append(f"{symbol} holds the {entries} from state to state")
            header = ["from state", *(f"to {state}" for state in range(1, size + 1))]
            rows = [[str(state), *map(_number, row)] for state, row in enumerate(matrix, 1)]
            self._matrix_tables.append(Table(f"The matrix {symbol}", header, rows, labels=1))


def _terms_in_order(operator: Operator) -> list[Term]:
    """The terms as they are written, with all those that only switch the state summed to one matrix."""
    dynamics = Dynamics(operator)
    terms = []
    switching = []
    for term in dynamics.terms:
        if term.kind == "derivative" and term.order == 0 and not term.factors:
            switching.append(term.matrix(dynamics.count))
        else:
            terms.append(term)
    if switching:
        terms.append(Term("derivative", np.array(sum(switching))))
    return sorted(terms, key=lambda term: (term.kind != "derivative", -term.order))


def _number(value: float) -> str:
    return format_exact(value + 0.0, DIGITS)  # Adding 0 turns −0 into 0.


def _polynomial_text(polynomial: Polynomial) -> str:
    """A polynomial in u with its sign, and in brackets if it has several terms."""
    coefficients = map(float, polynomial.coef)
    monomials = [_monomial_text(coefficient, degree) for degree, coefficient in enumerate(coefficients) if coefficient]
    if not monomials:
        return "+ 0"
    if len(monomials) == 1:
        return monomials[0].replace(" 1 ", " ")  # A factor of 1 is left out.
    return f"+ ( {' '.join(monomials).removeprefix('+')} )"


def _monomial_text(coefficient: float, degree: int) -> str:
    sign = "+" if coefficient > 0 else "−"
    size = "" if abs(coefficient) == 1 and degree > 0 else _number(abs(coefficient))
    power = POWERS[degree] if degree < len(POWERS) else f"u ^ {degree}"
    return f"{sign} {size} {power}"


class _Flow(NamedTuple):
    """Something that moves the capital. One that is no jump has NaN for its rate and its mean size."""

    name: str
    rate: float
    mean_size: float
    per_unit_time: float


def flows(dynamics: Dynamics, laws: dict[str, Distribution]) -> list[list[str]]:
    """What moves a capital of 0 on average, as the rows of a table under the header `FLOWS`.

    Parameters
    ----------
    dynamics : Dynamics
        The generator, taken apart.
    laws : dict of str to Distribution
        The model's laws by their keys, after which the jumps are named.

    Returns
    -------
    list of rows
        One for the drift unless it is 0, one for each kind of jump, and one for their sum.
    """
    law_names = {id(law): words(key).removesuffix(" size") for key, law in laws.items()}
    rows = []
    drift = dynamics.coefficient(1)
    if drift:
        rows.append(_Flow("steady flow", math.nan, math.nan, drift))
    for term in dynamics.jumps:
        assert term.law is not None
        rate = dynamics.rate(term)
        rows.append(_Flow(_jump_name(term.law, law_names), rate, abs(term.law.mean), rate * term.law.mean))

    net = sum(row.per_unit_time for row in rows)
    gross = sum(abs(row.per_unit_time) for row in rows)
    if abs(net) < NET_FLOW_ROUNDING * gross:
        net = 0.0
    rows.append(_Flow("net", math.nan, math.nan, net))
    return [[row.name, _number(row.rate), _number(row.mean_size), _number(row.per_unit_time)] for row in rows]


def _jump_name(law: Any, law_names: dict[int, str]) -> str:
    """Such as "claim", or "claim, net of fund". `law_names` has the names of the model's laws by their ids."""
    if isinstance(law, Difference):
        return f"{_jump_name(law.second, law_names)}, net of {_jump_name(law.first, law_names)}"
    if law_names.get(id(law)):
        return law_names[id(law)]
    if hasattr(law, "of"):  # It is made from another law, as by a change of sign.
        return _jump_name(law.of, law_names)
    return "jump"
