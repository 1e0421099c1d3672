"""SciPy's BLAS and LAPACK, called from compiled loops."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

PLAIN, TRANSPOSED, UPPER, LEFT = b"NTUL"


def _fortran(library: str, name: str) -> Any:
    """Return a routine that takes a tuple of pointers and numbers, in Fortran's order."""
    # By name and not by address, so that its callers can be cached.
    symbol = f"diseasemap_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses, values = [], cgutils.unpack_tuple(builder, args[0])
        for value, kind in zip(values, signature.args[0], strict=True):
            if isinstance(kind, types.Number):
                # Little-endian, so the same bytes are a letter or an integer of any length.
                wide = types.float64 if isinstance(kind, types.Float) else types.int64
                value = cgutils.alloca_once_value(builder, context.cast(builder, value, kind, wide))
            addresses.append(builder.bitcast(value, cgutils.voidptr_t))
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(addresses))
        builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), addresses)
        return context.get_dummy_value()

    def typed(context: Any, arguments: Any) -> Any:
        return types.none(arguments), write

    typed.__name__ = name
    return intrinsic(typed)


gemm, trsm = _fortran("blas", "dgemm"), _fortran("blas", "dtrsm")
