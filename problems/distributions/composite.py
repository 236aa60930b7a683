"""Laws made of other laws: mixtures and reinsurance layers."""

import math
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from scipy.linalg import block_diag

from ie_solver.arrays import Array
from ie_solver.laws.law import Atoms, merged_atoms
from problems.distributions.base import Distribution, PhaseForm
from problems.distributions.conversion import as_distribution
from problems.keys import Keys, List, NonNegative, Positive, PositiveOrInfinite, Probabilities

Component = Annotated[Distribution, BeforeValidator(as_distribution)]
"""A law inside another. It may be negative, since a layer of it is not."""


class Mixture(Keys, Distribution):
    """The mixture with the tail P(X > x) = Σ wₖ·P(Xₖ > x).

    Parameters
    ----------
    weights : list of float
        The probabilities wₖ, which sum to 1.
    components : list of laws
        The law of each Xₖ.
    """

    weights: Probabilities
    components: List[Component]

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        self.require_same_length("weights", "components")
        return self

    @property
    def parts(self) -> list[tuple[float, Distribution]]:
        """Each weight with its component, but for the weights of 0."""
        return [(weight, law) for weight, law in zip(self.weights, self.components, strict=True) if weight]

    def upper_tail(self, size: Array) -> Array:
        """P(X > size)."""
        return sum((weight * law.upper_tail(size) for weight, law in self.parts), np.zeros(np.shape(size)))

    def lower_tail(self, size: Array) -> Array:
        """P(X < −size)."""
        return sum((weight * law.lower_tail(size) for weight, law in self.parts), np.zeros(np.shape(size)))

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        """The atoms of all the components, and their weighted masses."""
        values = np.concatenate([law.atoms[0] for _, law in self.parts])
        masses = np.concatenate([weight * law.atoms[1] for weight, law in self.parts])
        return merged_atoms(values, masses)

    @property
    def kinks(self) -> Array:
        """The kinks of all the components."""
        return np.unique(np.concatenate([law.kinks for _, law in self.parts]))

    @property
    def is_discrete(self) -> bool:
        """Whether every component has only atoms."""
        return all(law.is_discrete for _, law in self.parts)

    @property
    def tail_error(self) -> float:
        """The largest relative error of a component's tails."""
        return max(law.tail_error for _, law in self.parts)

    @property
    def lowest(self) -> float:
        """The lowest value of any component."""
        return min(law.lowest for _, law in self.parts)

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Draw a component for each value, and then the values."""
        choices = random.choice(len(self.parts), count, p=[weight for weight, _ in self.parts])
        values = np.empty(count)
        for index, (_, law) in enumerate(self.parts):
            is_chosen = choices == index
            values[is_chosen] = law.draw(random, int(is_chosen.sum()))
        return values

    def phase_form(self) -> PhaseForm | None:
        """The phases of all the components side by side, or None if a component is not of phase type."""
        initials = []
        generators = []
        for weight, law in self.parts:
            form = law.phase_form()
            if form is None:
                return None
            initial, generator = form
            initials.append(weight * initial)
            generators.append(generator)
        return np.concatenate(initials), block_diag(*generators)


class Layer(Keys, Distribution):
    """The payment Y = share·min((X − deductible)₊, limit) on a loss X.

    Its tail is P(Y > y) = P(X > deductible + y/share) for y < share·limit, and 0 from there.

    Parameters
    ----------
    of : law
        The law of X.
    deductible : float, default 0
        The part of a loss that is not paid.
    limit : float, default inf
        The most that is covered above the deductible.
    share : float, default 1
        The share of the covered loss that is paid, above 0 and at most 1.
    """

    of: Component
    deductible: NonNegative = 0.0
    limit: PositiveOrInfinite = math.inf
    share: Annotated[Positive, Field(le=1)] = 1.0

    def paid(self, loss: Array) -> Array:
        """The payment on each loss."""
        return self.share * np.clip(loss - self.deductible, 0, self.limit)

    def upper_tail(self, size: Array) -> Array:
        """P(Y > size)."""
        if self.is_discrete:  # Mapping a size back to a loss could round it across an atom.
            return self._discrete_law.upper_tail(size)
        loss = self.deductible + size / self.share
        return np.where(size < self.share * self.limit, self.of.upper_tail(loss), 0.0)

    @cached_property
    def _discrete_law(self) -> Atoms:
        return Atoms(*self.atoms)

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        """No payment, the full payment, and the payments on the atoms of X between them, with their masses."""
        losses, masses = self.of.atoms
        if self.is_discrete:
            return merged_atoms(self.paid(losses), masses)
        top = self.deductible + self.limit
        inside = (losses > self.deductible) & (losses <= top)
        mass_of_nothing = 1 - self.of.upper_tail(np.array([self.deductible]))
        mass_of_full = self.of.upper_tail(np.array([top])) if top < math.inf else [0.0]
        payments = np.concatenate([[0.0, self.share * self.limit], self.paid(losses[inside])])
        return merged_atoms(payments, np.concatenate([mass_of_nothing, mass_of_full, masses[inside]]))

    @property
    def kinks(self) -> Array:
        """The payments on the kinks of X."""
        return np.unique(self.paid(self.of.kinks))

    @property
    def is_discrete(self) -> bool:
        """Whether X has only atoms."""
        return self.of.is_discrete

    @property
    def tail_error(self) -> float:
        """The relative error of the tails of X."""
        return self.of.tail_error

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Draw losses, and return their payments."""
        return self.paid(self.of.draw(random, count))
