"""A convolution by FFT that is precise enough for a residual."""

import numpy as np
from scipy import fft

from ie_solver.arrays import Array

WHOLE_BITS = 23  # Two such norms leave 7 of a double's bits to the FFT's rounding.


def precise_convolution(first: Array, second: Array) -> Array:
    """The full convolution along the last axis by FFT, with a thousandth of an FFT's rounding.

    That rounding is as large in the tail as at the peak. So the leading bits are convolved apart, as whole numbers,
    which can be rounded to the exact result (Ozaki et al. 2012).
    """
    length = first.shape[-1] + second.shape[-1] - 1
    is_complex = np.iscomplexobj(first) or np.iscomplexobj(second)
    forward, back = (fft.fft, fft.ifft) if is_complex else (fft.rfft, fft.irfft)
    size = fft.next_fast_len(length, real=True)
    (first_unit, first_whole, first_rest), (second_unit, second_whole, second_rest) = (
        (unit, forward(whole, size), forward(rest, size)) for unit, whole, rest in map(_split, (first, second))
    )
    exact = np.round(back(first_whole * second_whole, size))
    rest = back(first_rest * (second_whole + second_rest) + first_whole * second_rest, size)
    return (first_unit * second_unit * (exact + rest))[..., :length]


def _split(array: Array) -> tuple[Array, Array, Array]:
    """A unit, whole numbers and a rest. The whole numbers' norm is so small that their products' sums are exact."""
    largest = np.maximum(np.abs(array).max(axis=-1, keepdims=True), 1e-290)
    norm = largest * np.maximum(np.linalg.norm(array / largest, axis=-1, keepdims=True), 1.0)
    unit = 2.0 ** (np.ceil(np.log2(norm)) - WHOLE_BITS)
    whole = np.round(array / unit)
    return unit, whole, array / unit - whole
