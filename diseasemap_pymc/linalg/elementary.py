"""The exponential and the logarithm, without calls or branches, for compiled loops.

The C library's take one number at a time. These work on `Lanes`, and let the compiler vectorise
a loop over plain numbers. They are right to about two units in the last place.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

# Adding this rounds a number to an integer, which is left in the last bits.
_ROUNDER = 1.5 * 2.0**52
# The first part is short enough that its multiples are exact.
_LOG_TWO = 0.693147180369123816490, 1.90821492927058770002e-10
_LEAST, _MOST = -708.0, 709.0


class _Code:
    """Writes arithmetic on a double, or on a vector of them."""

    def __init__(self, builder: ir.IRBuilder, real: ir.Type) -> None:
        self.builder, self.real, self.whole = builder, real, ir.IntType(64)
        if isinstance(real, ir.VectorType):
            self.whole = ir.VectorType(self.whole, real.count)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        """Return an instruction that also takes Python's numbers as constants."""
        return lambda *args, **options: getattr(self.builder, name)(
            *map(self._constant, args), **options
        )

    def _constant(self, value: Any) -> Any:
        if not isinstance(value, int | float):
            return value
        kind = self.whole if isinstance(value, int) else self.real
        return kind([value] * kind.count if isinstance(kind, ir.VectorType) else value)

    def times_plus(self, a: Any, b: Any, c: Any) -> Any:
        return self.fadd(self.fmul(a, b, flags=["contract"]), c, flags=["contract"])

    def polynomial(self, x: Any, coefficients: Sequence[float]) -> Any:
        """Evaluate the even and the odd powers apart, which halves the wait."""
        square, halves = self.fmul(x, x), []
        for *rest, total in (coefficients[::2], coefficients[1::2]):
            for coefficient in reversed(rest):
                total = self.times_plus(total, square, coefficient)
            halves.append(total)
        return self.times_plus(halves[1], x, halves[0])

    def where(self, a: Any, comparison: str, b: Any, then: Any, otherwise: Any) -> Any:
        return self.select(self.fcmp_ordered(comparison, a, b), then, otherwise)


def _exp(code: _Code, x: Any) -> Any:
    """Return 2^k exp(r), where x = k log 2 + r."""
    rounded = code.times_plus(x, 1 / math.log(2), _ROUNDER)
    k, rest = code.fsub(rounded, _ROUNDER), x
    for part in _LOG_TWO:
        rest = code.times_plus(k, -part, rest)
    series = code.polynomial(rest, [1 / math.factorial(n) for n in range(2, 14)])
    near = code.fadd(code.times_plus(series, code.fmul(rest, rest), rest), 1.0)
    power = code.bitcast(code.shl(code.add(code.bitcast(rounded, code.whole), 1023), 52), code.real)
    within = code.where(x, "<", _LEAST, 0.0, code.fmul(near, power))
    return code.where(x, ">", _MOST, math.inf, within)


def _log(code: _Code, x: Any) -> Any:
    """Return k log 2 + 2 artanh((m - 1) / (m + 1)), where x = 2^k m and m is near 1."""
    tiny = code.fcmp_ordered("<", x, 2.0**-1022)
    bits = code.bitcast(code.select(tiny, code.fmul(x, 2.0**54), x), code.whole)
    # The offset makes the exponent step up at a mantissa of root 2.
    exponent = code.lshr(code.add(bits, 0x00095F619980C433), 52)
    m = code.bitcast(code.sub(bits, code.shl(code.sub(exponent, 1023), 52)), code.real)
    k = code.bitcast(code.or_(exponent, 0x4330000000000000), code.real)
    k = code.fsub(k, code.select(tiny, 2.0**52 + 1023 + 54, 2.0**52 + 1023))
    s = code.fdiv(code.fsub(m, 1.0), code.fadd(m, 1.0))
    square = code.fmul(s, s)
    series = code.fmul(code.polynomial(square, [2 / n for n in range(3, 23, 2)]), square)
    total = code.times_plus(s, 2.0, code.times_plus(s, series, code.fmul(k, _LOG_TWO[1])))
    total = code.where(x, "<", math.inf, code.times_plus(k, _LOG_TWO[0], total), x)
    return code.where(x, "<", 0.0, math.nan, code.where(x, "==", 0.0, -math.inf, total))


def _log1p(code: _Code, x: Any) -> Any:
    """Return log(1 + x), putting back what the addition rounds away."""
    whole = code.fadd(x, 1.0)
    return code.fadd(_log(code, whole), code.fdiv(code.fsub(x, code.fsub(whole, 1.0)), whole))


def _compiled(write: Callable[[_Code, Any], Any]) -> Any:
    def typed(context: Any, x: Any) -> Any:
        kind = x if hasattr(x, "width") else types.float64
        return kind(kind), lambda _, builder, __, args: write(_Code(builder, args[0].type), args[0])

    typed.__name__ = write.__name__
    return intrinsic(typed)


exp, log, log1p = _compiled(_exp), _compiled(_log), _compiled(_log1p)
