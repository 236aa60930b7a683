"""A generator, term by term, as a formula and in words. It serves a user's own class as well as ours."""

import math
from functools import reduce
from itertools import chain, count
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.polynomial import Polynomial

from ie_solver import Operator
from ie_solver.operators import Term
from problems.core.process import Dynamics
from problems.distributions.base import Distribution, Negated
from problems.distributions.difference import Difference
from problems.distributions.scaled import Scaled
from problems.report.blocks import Blocks, Formula, Table, Text, given
from problems.report.case import words

LETTERS = "XYZVW"
LOWERED = "₀₁₂₃₄₅₆₇₈₉ₖ"
SUBSCRIPTS = str.maketrans("0123456789k", LOWERED)
MAX_SHOWN_STATES = 8
DIGITS = 6
CANCELLED = 1e-12  # A net flow that is this share of its parts is rounding.
FLOWS = ["", "events per unit of time", "mean size", "mean flow per unit of time"]


def mathml(text: str) -> str:
    """A formula of ours, with spaces between its symbols. _ is a thin gap, and __ a wide one."""

    def element(symbol: str) -> str:
        if symbol[0].isdigit() or symbol == "∞":
            return f"<mn>{symbol}</mn>"
        if symbol[0].isalpha():
            return _with_index(symbol[0], symbol[1:])
        if symbol[0] == "_":
            return f'<mspace width="{0.17 if symbol == "_" else 1.5}em"></mspace>'
        form = ' form="infix"' if symbol in "+−=" else ""
        return f'<mo stretchy="false"{form}>{symbol.replace("<", "&lt;").replace(">", "&gt;")}</mo>'

    return "".join(map(element, text.split()))


def _with_index(letter: str, mark: str) -> str:
    if mark and mark[0] in LOWERED:
        return f"<msub><mi>{letter}</mi><mi>{normalize('NFKC', mark)}</mi></msub>"
    return f"<mi>{letter}</mi>" + (f"<mn>{mark}</mn>" if mark else "")


def formula(*pieces: str) -> Formula:
    return Formula([mathml(piece) for piece in pieces])


class Writer:
    """Writes generators, and gathers what their symbols stand for."""

    def __init__(self, laws: dict[str, Distribution]) -> None:
        self.keys = {id(law): key for key, law in laws.items()}
        self.letters = chain(LETTERS, (f"X{_index(number)}" for number in count(1)))
        self.symbols: dict[int, str] = {}
        self.meanings: list[str] = []
        self.tables: list[Table] = []
        self.matrices: dict[Any, str] = {}
        self.functions = count(1)

    def generator(self, name: str, operator: Operator) -> Formula:
        dynamics = Dynamics(operator)
        terms = [term for term in dynamics.terms if term.kind != "derivative" or term.order or term.factors]
        switching = [term.matrix(dynamics.count) for term in dynamics.terms if term not in terms]
        terms += [Term("derivative", np.array(sum(switching)))] if switching else []
        terms.sort(key=lambda term: (term.kind != "derivative", -term.order))
        pieces = [f"{self._coefficient(term)} _ {self._action(term)}" for term in terms] or ["0"]
        return formula(f"{name} f ( u ) =", pieces[0].removeprefix("+"), *pieces[1:])

    def legend(self) -> Blocks:
        if self.meanings:
            yield Text(f"Here {'; '.join(self.meanings)}.")
        yield from self.tables

    def _matrix(self, term: Term) -> str:
        known = term.kind, term.order, term.weight.tobytes()
        if known in self.matrices:
            return self.matrices[known]
        name = self.matrices[known] = f"A{_index(len(self.matrices) + 1)}"
        size, diagonal = len(term.weight), np.diag(term.weight)
        what = "rates of jumps" if term.law else "coefficients" if term.order else "rates of switching"
        if size > MAX_SHOWN_STATES:
            self.meanings.append(f"{name} is a {size} × {size} matrix of {what}")
        elif np.array_equal(term.weight, np.diag(diagonal)):
            self.meanings.append(f"{name} is diagonal, with the {what} by state ({', '.join(map(_number, diagonal))})")
        else:
            self.meanings.append(f"{name} holds the {what} from state to state")
            rows = [[str(state), *map(_number, row)] for state, row in enumerate(term.weight, 1)]
            self.tables.append(Table(f"The matrix {name}", ["from state", *(f"to {row[0]}" for row in rows)], rows, 1))
        return name

    def _coefficient(self, term: Term) -> str:
        """With its sign."""
        weight, matrix = float(term.weight.flat[0]), ""
        if term.weight.ndim and not np.array_equal(term.weight, weight * np.eye(len(term.weight))):
            weight, matrix = 1.0, self._matrix(term)
        polynomials = [factor.convert() for factor in term.factors if isinstance(factor, Polynomial)]
        product = _polynomial(reduce(Polynomial.__mul__, polynomials, Polynomial([weight])))
        if len(polynomials) < len(term.factors):
            name = f"a{_index(next(self.functions))}"
            product += f" {name} ( u )"
            self.meanings.append(f"{name} is a function given in Python")
        return f"{product} {matrix}"

    def _action(self, term: Term) -> str:
        if term.law is not None:
            return f"[ 𝔼 f ( u {self._jump(term.law)} ) − f ( u ) ]"
        if term.kind == "derivative":
            return f"f{['', '′', '″'][term.order]} ( u )"
        self.meanings.append(f"k is the kernel of a {term.kind} integral, given in Python")
        return "∫ k ( u , t ) f ( t ) d t"

    def _jump(self, law: Any, signs: str = "+−") -> str:
        if isinstance(law, Negated):
            return self._jump(law.of, signs[::-1])
        if isinstance(law, Difference):
            return f"{self._jump(law.first, signs)} {self._jump(law.second, signs[::-1])}"
        if isinstance(law, Scaled):
            return f"{signs[0]} {_number(law.factor)} {self._symbol(law.of)}"
        return f"{signs[0]} {self._symbol(law)}"

    def _symbol(self, law: Any) -> str:
        if id(law) not in self.symbols:
            self.symbols[id(law)] = next(self.letters)
            key = self.keys.get(id(law))
            meaning = f"the {words(key)}" if key else f"a jump with the mean {_number(law.mean)}"
            self.meanings.append(f"{self.symbols[id(law)]} is {meaning}")
        return self.symbols[id(law)]


def _number(value: float) -> str:
    return given(value + 0.0, DIGITS)


def _index(number: int) -> str:
    return str(number).translate(SUBSCRIPTS)


def _polynomial(polynomial: Polynomial) -> str:
    """With its sign, and in brackets if it has several terms."""
    terms = []
    for degree, number in enumerate(map(float, polynomial.coef)):
        if number:
            power = ["", "u", "u²", "u³"][degree] if degree < 4 else f"u ^ {degree}"
            terms.append(
                f"{'+' if number > 0 else '−'} {'' if abs(number) == 1 and degree else _number(abs(number))} {power}"
            )
    if len(terms) > 1:
        return f"+ ( {' '.join(terms).removeprefix('+')} )"
    return (terms[0] if terms else "+ 0").replace(" 1 ", " ")


def flows(dynamics: Dynamics, laws: dict[str, Distribution]) -> list[list[str]]:
    """Rows of what moves a capital of 0: its name, events per unit of time, mean size, and flow per unit of time."""
    keys = {id(law): words(key).removesuffix(" size") for key, law in laws.items()}

    def name(law: Any) -> str:
        if isinstance(law, Difference):
            return f"{name(law.second)}, net of {name(law.first)}"
        return keys.get(id(law)) or (name(law.of) if hasattr(law, "of") else "jump")

    drift = dynamics.coefficient(1)
    rows: list[tuple[str, float, float, float]] = [("steady flow", math.nan, math.nan, drift)] * bool(drift)
    for term in dynamics.jumps:
        assert term.law is not None
        rate = dynamics.rate(term)
        rows.append((name(term.law), rate, abs(term.law.mean), rate * term.law.mean))
    net, gross = sum(row[3] for row in rows), sum(abs(row[3]) for row in rows)
    rows.append(("net", math.nan, math.nan, 0.0 if abs(net) < CANCELLED * gross else net))
    return [[label, *(_number(number) for number in numbers)] for label, *numbers in rows]
