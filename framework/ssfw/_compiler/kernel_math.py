"""Branch-free random numbers and elementary functions for kernels.

A call into libm stops LLVM from vectorising the loop around it, so the logarithm,
exponential and power work on the bits of the float instead.
"""

import math

from ssfw._compiler.primitives import (
    as_real,
    as_word,
    fabs,
    floor,
    inf,
    inlined,
    muladd,
    nan,
    select,
    uint64,
)

_GOLDEN = 0x9E3779B97F4A7C15
_ONE_BITS = 0x3FF0000000000000
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_TWO_TO_52_BITS = 0x4330000000000000
_MANTISSA = 0x000FFFFFFFFFFFFF
_LN2 = math.log(2.0)
_LN2_HIGH = math.floor(_LN2 * 2**32) / 2**32
_LN2_LOW = 1.9082149292705877e-10
_SMALLEST_NORMAL = 2.0**-1022
# Adding this leaves the nearest integer in the low bits of the mantissa.
_ROUNDER = 1.5 * 2.0**52
# Chebyshev fits, lowest order first, each good to 2e-17 of its function.
_LOG_SERIES = (  # (2 atanh(s) / s - 2) / s^2, in s^2
    0.666666666666667, 0.39999999999899505, 0.28571428625975487, 0.2222221113479508,
    0.18182889125261723, 0.15331721600556042, 0.14616449685043406,
)  # fmt: skip
_EXP_SERIES = (  # (exp(r) - 1 - r) / r^2
    0.5000000000000001, 0.16666666666666669, 0.041666666666624164, 0.008333333333330065,
    0.0013888888917196719, 0.00019841269863040545, 2.4801521322368692e-05,
    2.7557268480310024e-06, 2.7620075879983367e-07, 2.5100375832561234e-08,
)  # fmt: skip


@inlined
def keyed_word(key: int, counter: int) -> int:
    """Return one word of a counter-based stream: SplitMix64's mixer, keyed between rounds.

    Args:
        key: The stream.
        counter: The word's place in it.
    """
    word = uint64(counter)
    word = (word ^ (word >> uint64(30))) * uint64(0xBF58476D1CE4E5B9) + key
    word = (word ^ (word >> uint64(27))) * uint64(0x94D049BB133111EB)
    word = (word ^ (word >> uint64(31))) * uint64(_GOLDEN)
    return word ^ (word >> uint64(32))


@inlined
def xoshiro(s0: int, s1: int, s2: int, s3: int) -> tuple[int, int, int, int, int]:
    """Take one step of xoshiro256+ (Blackman and Vigna 2021).

    Args:
        s0: The first word of the state.
        s1: The second.
        s2: The third.
        s3: The fourth.

    Returns:
        A random word, and then the four words of the next state.
    """
    left = s2 ^ s0
    right = s3 ^ s1
    rotated = (right << uint64(45)) | (right >> uint64(19))
    return s0 + s3, s0 ^ right, s1 ^ left, left ^ (s1 << uint64(17)), rotated


@inlined
def to_uniform(word: int) -> float:
    """A uniform draw strictly inside (0, 1), from the top 52 bits of a random `word`."""
    return as_real((word >> uint64(12)) | uint64(_ONE_BITS)) - (1.0 - 2.0**-53)


@inlined
def log_normal(x: float) -> float:
    """The logarithm of a float `x` that is positive, finite and not subnormal.

    With x = 2^k m, it is k log 2 + 2 atanh((m - 1) / (m + 1)).
    """
    shifted = as_word(x) + uint64(_ONE_BITS - _SQRT_HALF_BITS)
    k = as_real((shifted >> uint64(52)) | uint64(_TWO_TO_52_BITS)) - (2.0**52 + 1023.0)
    m = as_real((shifted & uint64(_MANTISSA)) + uint64(_SQRT_HALF_BITS))
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    z2 = z * z
    c = _LOG_SERIES  # summed in Estrin's order, for short latency
    low = muladd(muladd(c[3], z, c[2]), z2, muladd(c[1], z, c[0]))
    high = muladd(c[6], z2, muladd(c[5], z, c[4]))
    return muladd(s * z, muladd(high, z2 * z2, low), muladd(k, _LN2, s + s))


@inlined
def log(x: float) -> float:
    """The natural logarithm of any `x`: minus infinity at 0, and NaN below."""
    tiny = x < _SMALLEST_NORMAL
    value = log_normal(select(tiny, x * 2.0**54, x)) - select(tiny, 54.0 * _LN2, 0.0)
    return select(x > 0.0, select(x < inf, value, inf), select(x == 0.0, -inf, nan))


@inlined
def _power_of_two(k: float) -> float:
    return as_real(as_word(k + (_ROUNDER + 1023.0)) << uint64(52))


@inlined
def exp(x: float) -> float:
    """The exponential of `x`, as 2^k exp r with |r| at most log(2) / 2."""
    x = select(x > 710.0, 710.0, select(x < -746.0, -746.0, x))
    k = floor(muladd(x, 1.0 / _LN2, 0.5))
    r = muladd(k, -_LN2_LOW, muladd(k, -_LN2_HIGH, x))
    r2 = r * r
    r4 = r2 * r2
    c = _EXP_SERIES
    low = muladd(muladd(c[3], r, c[2]), r2, muladd(c[1], r, c[0]))
    middle = muladd(muladd(c[7], r, c[6]), r2, muladd(c[5], r, c[4]))
    series = muladd(muladd(muladd(c[9], r, c[8]), r4, middle), r4, low)
    # Two factors, as 2^k alone leaves the normal range before the result does.
    half = floor(0.5 * k)
    return (1.0 + muladd(series, r2, r)) * _power_of_two(half) * _power_of_two(k - half)


@inlined
def power(base: float, exponent: float) -> float:
    """Raise a number to a power. Whole powers of counts are exact up to 2^44.

    Args:
        base: The number. If it is negative and the exponent is not whole, the result is NaN.
        exponent: The power.
    """
    size = select(exponent == 0.0, 1.0, exp(exponent * log(fabs(base))))
    whole = floor(exponent) == exponent
    # Whole powers of counts must be exact, or `X^n - X` could fall below zero.
    exact = whole & (exponent > 0.0) & (floor(base) == base) & (size < 2.0**44)
    size = select(exact, floor(size + 0.5), size)
    sign = select(whole, select(floor(0.5 * exponent) == 0.5 * exponent, 1.0, -1.0), nan)
    return select(base < 0.0, sign * size, size)


@inlined
def where(condition: float, yes: float, no: float) -> float:
    """Choose between two values, as the expression language's `where` does.

    Args:
        condition: What decides.
        yes: The result if it is not 0.
        no: The result if it is 0.
    """
    return select(condition != 0.0, yes, no)


@inlined
def minimum(a: float, b: float) -> float:
    """Return the smaller of two numbers, or NaN if either is.

    Args:
        a: One number.
        b: The other.
    """
    return select((a < b) | (a != a), a, b)  # NaN wins, as it does in NumPy


@inlined
def maximum(a: float, b: float) -> float:
    """Return the larger of two numbers, or NaN if either is.

    Args:
        a: One number.
        b: The other.
    """
    return select((a > b) | (a != a), a, b)


@inlined
def less(a: float, b: float) -> float:
    return select(a < b, 1.0, 0.0)


@inlined
def less_equal(a: float, b: float) -> float:
    return select(a <= b, 1.0, 0.0)


@inlined
def equal(a: float, b: float) -> float:
    return select(a == b, 1.0, 0.0)


@inlined
def not_equal(a: float, b: float) -> float:
    return select(a != b, 1.0, 0.0)
