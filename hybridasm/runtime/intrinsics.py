"""Processor instructions that kernels cannot otherwise reach. Each takes a contiguous array and an index."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]])


def _prefetch(context: Any, array: Any, element: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, arguments), ir.IntType(8).as_pointer())
        number = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        to_read, keep_close, as_data = number(0), number(3), number(1)
        instruction = builder.module.declare_intrinsic("llvm.prefetch", [address.type], shape)
        builder.call(instruction, [address, to_read, keep_close, as_data])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


def _atomic_or(context: Any, array: Any, element: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("or", _address(context, builder, signature, arguments), arguments[2], "monotonic")

    return array.dtype(array, types.int64, array.dtype), generate


def _claim(context: Any, array: Any, element: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, empty = _address(context, builder, signature, arguments), arguments[2].type(0)
        return builder.extract_value(builder.cmpxchg(address, empty, arguments[2], "monotonic", "monotonic"), 0)

    return array.dtype(array, types.int64, array.dtype), generate


prefetch: Any = intrinsic(_prefetch)
"""Ask the processor to bring an element into its cache."""
atomic_or: Any = intrinsic(_atomic_or)
"""Set bits in an element that other threads may be changing. Returns what it held before."""
claim: Any = intrinsic(_claim)
"""Write a value if the element is 0, ahead of any other thread. Returns what it held before."""
