"""What generated code needs and numba does not offer."""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_X86 = platform.machine().lower() in ("x86_64", "amd64")
FLUSH_SUBNORMALS = 0x8040


@intrinsic(prefer_literal=True)
def stack(typing_context: Any, size: Any) -> Any:
    """Doubles on the stack. LLVM knows that nothing aliases them, so it can vectorise or keep them in registers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # numba would fill an ArrayType with zeros in one store, which LLVM compiles entry by entry.
        memory = cgutils.alloca_once(builder, ir.DoubleType(), size=size.literal_value)
        memory.align = 64
        array = context.make_array(signature.return_type)(context, builder)
        length, width = (context.get_constant(types.intp, value) for value in (size.literal_value, 8))
        context.populate_array(array, data=memory, shape=[length], strides=[width], itemsize=width, meminfo=None)
        return array._getvalue()

    return types.float64[::1](size), generate


@intrinsic
def select(typing_context: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """`then if test else otherwise` without a branch. numba's time to compile grows with the square of the branches."""
    signature = types.float64(types.boolean, types.float64, types.float64)
    return signature, lambda context, builder, signature, args: builder.select(*args)


@intrinsic
def swap_subnormal_mode(typing_context: Any, mode: Any) -> Any:
    """Set how this thread treats numbers below 2.2e-308, and return how it did. On x86 they can cost 100 cycles."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not _X86:
            return args[0]
        word = ir.IntType(32)
        slot = cgutils.alloca_once(builder, word)
        address = builder.bitcast(slot, ir.IntType(8).as_pointer())

        def call(name: str) -> None:
            shape = ir.FunctionType(ir.VoidType(), [address.type])
            builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.x86.sse.{name}"), [address])

        call("stmxcsr")
        before = builder.load(slot)
        builder.store(builder.or_(builder.and_(before, word(~FLUSH_SUBNORMALS)), builder.trunc(args[0], word)), slot)
        call("ldmxcsr")
        return builder.zext(builder.and_(before, word(FLUSH_SUBNORMALS)), ir.IntType(64))

    return types.int64(types.int64), generate
