"""Laws made of other laws: mixtures and reinsurance layers."""

import math
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from scipy.linalg import block_diag

from ie_solver.arrays import Array
from ie_solver.laws.law import Atoms, merged_atoms
from problems.distributions.base import Distribution, PhaseForm
from problems.keys import Keys, List, NonNegative, Positive, PositiveOrInfinite, Probabilities


def _part(value: Any) -> Distribution:
    from problems.distributions.catalogue import as_distribution  # The catalogue lists this module's laws.

    return as_distribution(value)


Part = Annotated[Distribution, BeforeValidator(_part)]


class Mixture(Keys, Distribution):
    """One of the `components`, chosen by the `weights`."""

    weights: Probabilities
    components: List[Part]

    @model_validator(mode="after")
    def _paired(self) -> Self:
        self.require_same_length("weights", "components")
        return self

    @property
    def parts(self) -> list[tuple[float, Distribution]]:
        return [(weight, part) for weight, part in zip(self.weights, self.components, strict=True) if weight]

    def upper_tail(self, size: Array) -> Array:
        return sum((weight * part.upper_tail(size) for weight, part in self.parts), np.zeros(np.shape(size)))

    def lower_tail(self, size: Array) -> Array:
        return sum((weight * part.lower_tail(size) for weight, part in self.parts), np.zeros(np.shape(size)))

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        values = np.concatenate([part.atoms[0] for _, part in self.parts])
        return merged_atoms(values, np.concatenate([weight * part.atoms[1] for weight, part in self.parts]))

    @property
    def kinks(self) -> Array:
        return np.unique(np.concatenate([part.kinks for _, part in self.parts]))

    @property
    def is_discrete(self) -> bool:
        return all(part.is_discrete for _, part in self.parts)

    @property
    def tail_error(self) -> float:
        return max(part.tail_error for _, part in self.parts)

    @property
    def lowest(self) -> float:
        return min(part.lowest for _, part in self.parts)

    def draw(self, random: np.random.Generator, count: int) -> Array:
        chosen = random.choice(len(self.parts), count, p=[weight for weight, _ in self.parts])
        values = np.empty(count)
        for index, (_, part) in enumerate(self.parts):
            values[chosen == index] = part.draw(random, int((chosen == index).sum()))
        return values

    def phase_form(self) -> PhaseForm | None:
        forms = [(weight, form) for weight, part in self.parts if (form := part.phase_form())]
        if len(forms) < len(self.parts):
            return None
        return np.concatenate([weight * form[0] for weight, form in forms]), block_diag(*(form[1] for _, form in forms))


class Layer(Keys, Distribution):
    """share·min((X − deductible)₊, limit), where X has the law `of`."""

    of: Part
    deductible: NonNegative = 0.0
    limit: PositiveOrInfinite = math.inf
    share: Annotated[Positive, Field(le=1)] = 1.0

    def paid(self, loss: Array) -> Array:
        return self.share * np.clip(loss - self.deductible, 0, self.limit)

    def upper_tail(self, size: Array) -> Array:
        if self.is_discrete:  # Mapping a size back could round it across an atom.
            return self._exact.upper_tail(size)
        return self.of.upper_tail(self.deductible + size / self.share) * (size < self.share * self.limit)

    @cached_property
    def _exact(self) -> Atoms:
        return Atoms(*self.atoms)

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        values, masses = self.of.atoms
        if self.is_discrete:
            return merged_atoms(self.paid(values), masses)
        top = self.deductible + self.limit
        inside = (values > self.deductible) & (values <= top)
        nothing = 1 - self.of.upper_tail(np.array([self.deductible]))
        full = self.of.upper_tail(np.array([top])) if top < math.inf else [0.0]
        paid = np.concatenate([[0.0, self.share * self.limit], self.paid(values[inside])])
        return merged_atoms(paid, np.concatenate([nothing, full, masses[inside]]))

    @property
    def kinks(self) -> Array:
        return np.unique(self.paid(self.of.kinks))

    @property
    def is_discrete(self) -> bool:
        return self.of.is_discrete

    @property
    def tail_error(self) -> float:
        return self.of.tail_error

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return self.paid(self.of.draw(random, count))
