"""Matrix products inside kernels, by SciPy's BLAS.

``np.dot`` would serve there too, but it cannot add to its output, and takes seconds to compile.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

# Kernels know the routine by name. With its address in them, they could not be cached.
_SYMBOL = "crico_sgemm"
binding.add_symbol(_SYMBOL, get_cython_function_address("scipy.linalg.cython_blas", "sgemm"))


def _is_matrix(kind: Any) -> bool:
    if not isinstance(kind, types.Array):
        return False
    return (kind.dtype, kind.ndim, kind.layout) == (types.float32, 2, "C")


def _multiply(typing: Any, a: Any, b: Any, out: Any, add: Any) -> Any:
    """``multiply(a, b, out, add)`` writes ``a @ b`` to ``out``, or with ``add`` adds it.

    All are contiguous float32 matrices. Of ``a``, only as many rows as ``out`` has are read.
    """
    if not all(map(_is_matrix, (a, b, out))):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right, result = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], values, strict=False)
        )
        sizes = cgutils.unpack_tuple(builder, result.shape)
        sizes.append(cgutils.unpack_tuple(builder, right.shape)[0])
        rows, columns, inner = (
            cgutils.alloca_once_value(builder, builder.trunc(size, ir.IntType(32)))
            for size in sizes
        )
        real = ir.FloatType()
        plain, one, kept = (
            cgutils.alloca_once_value(builder, value)
            for value in (ir.IntType(8)(ord("N")), real(1), builder.uitofp(values[3], real))
        )
        # BLAS reads by columns, so it is asked for the transposed product.
        arguments = (plain, plain, columns, rows, inner, one, right.data, columns)
        passed = (*arguments, left.data, inner, kept, result.data, columns)
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in passed])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, _SYMBOL), passed)
        return context.get_dummy_value()

    return types.none(a, b, out, types.boolean), generate


multiply: Any = intrinsic(_multiply)
