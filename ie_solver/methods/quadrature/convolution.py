"""Convolutions by FFT, and one that is precise enough for a residual."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from ie_solver.arrays import Array

# The bits in the norm of a sequence's integer part. The product of two such norms leaves 7 of a double's 53 bits to
# the FFT's rounding.
INTEGER_BITS = 23
PRECISE_ROUNDING = 4e-3  # The rounding of a precise convolution, as a share of the rounding of its data.


def fourier_transforms(is_complex: bool) -> tuple[Callable[..., Array], Callable[..., Array]]:
    """The forward and the inverse FFT for complex data, or the cheaper pair for real data."""
    if is_complex:
        return fft.fft, fft.ifft
    return fft.rfft, fft.irfft


def precise_convolution(first: Array, second: Array) -> Array:
    """Convolve by FFT, with about a thousandth of an FFT's rounding.

    That rounding is as large in the tail as at the peak. So each sequence is split into integers and small fractions.
    The convolution of the integers can be rounded to the exact result, and the other products are small
    (Ozaki et al. 2012).

    Parameters
    ----------
    first, second : ndarray, [..., m] and [..., n]
        The sequences, along the last axis. The other axes broadcast.

    Returns
    -------
    ndarray, [..., m + n − 1]
        The full convolution.
    """
    length = first.shape[-1] + second.shape[-1] - 1
    size = fft.next_fast_len(length, real=True)
    forward, inverse = fourier_transforms(np.iscomplexobj(first) or np.iscomplexobj(second))

    def split_spectra(sequence: Array) -> tuple[Array, Array, Array]:
        unit, integers, fractions = _split(sequence)
        return unit, forward(integers, size), forward(fractions, size)

    first_unit, first_integers, first_fractions = split_spectra(first)
    second_unit, second_integers, second_fractions = split_spectra(second)
    exact = np.round(inverse(first_integers * second_integers, size))
    rest = inverse(first_fractions * (second_integers + second_fractions) + first_integers * second_fractions, size)
    return (first_unit * second_unit * (exact + rest))[..., :length]


def _split(sequence: Array) -> tuple[Array, Array, Array]:
    """Write sequence = unit·(integers + fractions), where the unit is a power of 2 and ‖integers‖ ≤ 2^INTEGER_BITS."""
    largest = np.maximum(np.abs(sequence).max(axis=-1, keepdims=True), 1e-290)
    norm = largest * np.maximum(np.linalg.norm(sequence / largest, axis=-1, keepdims=True), 1.0)
    unit = 2.0 ** (np.ceil(np.log2(norm)) - INTEGER_BITS)
    integers = np.round(sequence / unit)
    return unit, integers, sequence / unit - integers
