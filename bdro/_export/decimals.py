"""Floats as decimals that read back exactly. Zero bytes within the texts are padding."""

from fractions import Fraction
from functools import cache

import numpy as np

from bdro._arrays import Array

# Up to this many values take `repr`, which is the shortest but costs microseconds for each.
_FEW = 10_000
_CHUNK = 1 << 14
# Within these powers of ten, the products in `_significands` neither overflow nor underflow.
_EXPONENTS = range(-200, 201)


def floats(values: Array) -> Array:
    """One text for each finite value."""
    distinct, positions = distinct_floats(values)
    return distinct[positions]


def distinct_floats(values: Array) -> tuple[Array, Array]:
    """The texts of the distinct values, and which of them each value takes."""
    distinct, positions = np.unique(np.asarray(values, float), return_inverse=True)
    sizes = np.abs(distinct)
    if len(sizes) <= _FEW:
        texts = _shortest(sizes)
    else:
        chunks = np.split(sizes, range(_CHUNK, len(sizes), _CHUNK))
        texts = np.concatenate([_scientific(chunk) for chunk in chunks])
        # A number that someone typed should look as they typed it.
        typed = np.round(np.minimum(sizes, 1e9), 6) == sizes
        texts[typed] = _shortest(sizes[typed])
    return np.strings.add(np.where(distinct < 0, b"-", b""), texts), positions


def _shortest(sizes: Array) -> Array:
    return np.array([repr(size).removesuffix(".0") for size in sizes.tolist()], dtype="S")


def _scientific(sizes: Array) -> Array:
    """Seventeen significant digits, which identify any float, less the trailing zeros."""
    clipped = np.clip(sizes, 10.0 ** _EXPONENTS[1], 10.0 ** _EXPONENTS[-2])
    exponent_number = np.floor(np.log10(clipped)).astype(int) - _EXPONENTS[0]
    significands = _significands(clipped, exponent_number)
    # The logarithm can be one out next to a power of ten.
    regular = (clipped == sizes) & (significands >= 10**16) & (significands < 10**17)

    leads, quartets, exponents = _spellings()
    lead, rest = np.divmod(np.where(regular, significands, 0), 10**16)
    parts = [leads[lead + 10 * (rest == 0)]]
    for unit in (10**12, 10**8, 10**4, 1):
        quartet, rest = np.divmod(rest, unit)
        parts.append(quartets[quartet + 10_000 * (rest == 0)])
    packed = np.rec.fromarrays([*parts, exponents[exponent_number]])
    texts = np.asarray(packed).view(f"S{packed.itemsize}")
    texts[~regular] = _shortest(sizes[~regular])
    return texts


def _significands(sizes: Array, exponent_number: Array) -> Array:
    """size·10^(16 − exponent) to the nearest integer, by Dekker's error-free product."""
    scale, scale_error = _scales()[:, exponent_number]
    product = sizes * scale
    (a, a_low), (b, b_low) = _halves(sizes), _halves(scale)
    error = (a * b - product) + a * b_low + a_low * b + a_low * b_low + sizes * scale_error
    # A float of 17 digits is an integer, so only the error needs rounding.
    return product.astype(np.int64) + np.rint(error).astype(np.int64)


def _halves(values: Array) -> tuple[Array, Array]:
    """Two addends of 26 bits each, so that their products are exact."""
    spread = values * (2.0**27 + 1)
    high = spread - (spread - values)
    return high, values - high


@cache
def _scales() -> Array:
    """10^(16 − exponent) for each exponent: the nearest floats, and what they miss."""
    exact = [Fraction(10) ** (16 - exponent) for exponent in _EXPONENTS]
    return np.array([(float(x), float(x - Fraction(float(x)))) for x in exact]).T


@cache
def _spellings() -> tuple[Array, Array, Array]:
    """Texts for the first digit, four digits and the exponent.

    The second half of each table of digits is for those that only zeros follow.
    """
    leads = [f"{digit}." for digit in range(10)] + [str(digit) for digit in range(10)]
    quartets = [f"{number:04}" for number in range(10_000)]
    quartets += [quartet.rstrip("0") for quartet in quartets]
    exponents = [f"e{exponent}" if exponent else "" for exponent in _EXPONENTS]
    return np.array(leads, "S"), np.array(quartets, "S"), np.array(exponents, "S")
