"""Laws that the engine's tests share."""

import numpy as np

import ie_solver as ie


class Minus(ie.Law):
    def __init__(self, claim):
        self.claim = claim

    def upper_tail(self, size):
        return np.zeros_like(size)

    def lower_tail(self, size):
        return self.claim.sf(size)
