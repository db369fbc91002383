"""Two uses of pointers that spare Numba much compiling. Neither checks what it is given.

Numba copies a kernel into each of its callers, and optimises it again with every one of them. A
large kernel is therefore compiled once, and called at its address. Its ``view`` method compiles
checks of shape and layout for every pair of types.
"""

from typing import Any

import numpy as np
from numba import typeof, types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from .lane_kernels import IS_COMPILED


def address_of(kernel: Any, *examples: Any) -> int:
    """Return where, in this process, ``kernel`` begins for arguments of these types."""
    signature = tuple(map(typeof, examples))
    kernel.compile(signature)
    compiled = kernel.overloads[signature]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _call_at(_: Any, address: Any, arguments: Any) -> Any:
    """Call the kernel at ``address``, which returns nothing, with a tuple of ``arguments``."""

    def emit(context: Any, code: Any, _: Any, given: Any) -> Any:
        convention, kinds = context.call_conv, tuple(arguments)
        pointer = convention.get_function_type(types.none, kinds).as_pointer()
        function, values = code.inttoptr(given[0], pointer), cgutils.unpack_tuple(code, given[1])
        status, _ = convention.call_function(code, function, types.none, kinds, values)
        with cgutils.if_unlikely(code, status.is_error):
            convention.return_status_propagate(code, status)
        return context.get_dummy_value()

    return types.void(address, arguments), emit


def _viewed(_: Any, array: Any, dtype: Any) -> Any:
    """Return ``array.view(dtype)`` of a contiguous array."""
    assert array.layout == "C"
    result = array.copy(dtype=dtype.dtype)

    def emit(context: Any, code: Any, _: Any, given: Any) -> Any:
        old = context.make_array(array)(context, code, given[0])
        new = context.make_array(result)(context, code)
        size = old.itemsize.type(context.get_abi_sizeof(context.get_data_type(result.dtype)))
        *rows, last = cgutils.unpack_tuple(code, old.shape)
        populate_array(
            new,
            data=code.bitcast(old.data, new.data.type),
            shape=[*rows, code.udiv(code.mul(last, old.itemsize), size)],
            strides=[*cgutils.unpack_tuple(code, old.strides)[:-1], size],
            itemsize=size,
            meminfo=old.meminfo,
        )
        if context.enable_nrt:
            context.nrt.incref(code, result, new._getvalue())
        return new._getvalue()

    return result(array, dtype), emit


call_at: Any = intrinsic(_call_at)
viewed: Any = intrinsic(_viewed) if IS_COMPILED else np.ndarray.view
