"""Instructions and calls that kernels cannot otherwise reach. Their arrays must be contiguous."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

VECTOR_BYTES = 32
VECTOR_WORDS = 8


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


def _atomic_add(context: Any, array: Any, element: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("add", _address(context, builder, signature, arguments), arguments[2], "monotonic")

    return array.dtype(array, types.int64, array.dtype), generate


def _claim(context: Any, array: Any, element: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, empty = _address(context, builder, signature, arguments), arguments[2].type(0)
        return builder.extract_value(builder.cmpxchg(address, empty, arguments[2], "monotonic", "monotonic"), 0)

    return array.dtype(array, types.int64, array.dtype), generate


def _eight_bytes(context: Any, array: Any, element: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)

    return types.uint64(array, types.int64), generate


def _put_eight_bytes(context: Any, array: Any, element: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)
        return context.get_dummy_value()

    return types.void(array, types.int64, types.int64), generate


def _vector_at(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    address = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
    return builder.load(builder.bitcast(address, ir.VectorType(ir.IntType(8), VECTOR_BYTES).as_pointer()), align=1)


def _bits_of_unequal(builder: Any, first: Any, second: Any) -> Any:
    unequal = builder.icmp_unsigned("!=", first, second)
    return builder.zext(builder.bitcast(unequal, ir.IntType(VECTOR_BYTES)), ir.IntType(64))


def _unequal_bytes(context: Any, one: Any, start: Any, other: Any, other_start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second = (_vector_at(context, builder, signature.args[at], *arguments[at : at + 2]) for at in (0, 2))
        return _bits_of_unequal(builder, first, second)

    return types.uint64(one, types.int64, other, types.int64), generate


def _unequal_bases(context: Any, one: Any, start: Any, other: Any, other_start: Any, reverse: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second = (_vector_at(context, builder, signature.args[at], *arguments[at : at + 2]) for at in (0, 2))
        backwards = ir.VectorType(ir.IntType(32), VECTOR_BYTES)(list(range(VECTOR_BYTES))[::-1])
        three = first.type([3] * VECTOR_BYTES)
        second = builder.select(
            arguments[4], builder.xor(builder.shuffle_vector(second, second, backwards), three), second
        )
        return builder.or_(
            _bits_of_unequal(builder, first, second), _bits_of_unequal(builder, first, builder.and_(first, three))
        )

    return types.uint64(one, types.int64, other, types.int64, types.boolean), generate


def _tagged_words(context: Any, words: Any, start: Any, shift: Any, tag: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, lanes = ir.VectorType(ir.IntType(64), VECTOR_WORDS), ir.VectorType(ir.IntType(32), VECTOR_WORDS)
        held = builder.load(
            builder.bitcast(_address(context, builder, signature, arguments), vector.as_pointer()), align=8
        )
        shifts, tags = (
            builder.shuffle_vector(builder.insert_element(vector(None), one, lanes.element(0)), held, lanes(None))
            for one in arguments[2:]
        )
        equal = builder.icmp_unsigned("==", builder.lshr(held, shifts), tags)
        return builder.zext(builder.bitcast(equal, ir.IntType(VECTOR_WORDS)), ir.IntType(64))

    return types.int64(words, types.int64, types.int64, types.int64), generate


def _pick_eight(context: Any, values: Any, first: Any, steps: Any, picked: Any, origins: Any, slot: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def pointer(at: int, index: Any, element: Any, count: int) -> Any:
            data = context.make_array(signature.args[at])(context, builder, arguments[at]).data
            return builder.bitcast(builder.gep(data, [index]), ir.VectorType(element, count).as_pointer())

        byte, number = ir.IntType(8), ir.IntType(32)
        held = builder.load(pointer(0, arguments[1], byte, 16), align=1)
        order, near = (builder.load(pointer(2, number(0), byte, count), align=1) for count in (16, 8))
        chosen, firsts = held.type(None), ir.VectorType(number, 8)(None)
        for lane in map(number, range(16)):  # The compiler makes one shuffle of this, but only of a whole register.
            value = builder.extract_element(held, builder.extract_element(order, lane))
            chosen = builder.insert_element(chosen, value, lane)
        for lane in map(number, range(8)):
            firsts = builder.insert_element(firsts, builder.trunc(arguments[1], number), lane)
        builder.store(chosen, pointer(3, arguments[5], byte, 16), align=1)
        builder.store(
            builder.add(builder.zext(near, firsts.type), firsts), pointer(4, arguments[5], number, 8), align=1
        )
        return context.get_dummy_value()

    return types.void(values, types.int64, steps, picked, origins, types.int64), generate


def _trailing_zeros(context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate


def _leading_zeros(context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate


def _read_at(context: Any, descriptor: Any, array: Any, size: Any, position: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, small, large = context.make_array(array)(context, builder, arguments[1]).data, *map(ir.IntType, (32, 64))
        shape = ir.FunctionType(large, [small, data.type, large, large])
        pread = cgutils.get_or_insert_function(builder.module, shape, "pread")
        return builder.call(pread, [builder.trunc(arguments[0], small), data, *arguments[2:]])

    return types.int64(types.int64, array, types.int64, types.int64), generate


eight_bytes: Any = intrinsic(_eight_bytes)
"""The bytes from an index on as one number, the first lowest on the little-endian machines that numba runs on."""
put_eight_bytes: Any = intrinsic(_put_eight_bytes)
"""Writes such a number."""
unequal_bytes: Any = intrinsic(_unequal_bytes)
"""Compares VECTOR_BYTES of two arrays, each from an index on. Returns a bit for each that differs, the first lowest."""
unequal_bases: Any = intrinsic(_unequal_bases)
"""The same for codes of bases, where an unknown one matches nothing. If `reverse`, the second's are turned to their
other strand."""
tagged_words: Any = intrinsic(_tagged_words)
"""A bit for each of VECTOR_WORDS 64-bit numbers from an index on that equals the tag once it is shifted down."""
pick_eight: Any = intrinsic(_pick_eight)
"""From `slot` on, writes the bytes `values[first + steps]` to `picked`, and eight of those indices to the 32-bit
`origins`. There must be 16 steps, 16 values and room for 16."""
trailing_zeros: Any = intrinsic(_trailing_zeros)
"""The place of the lowest set bit, or 64."""
leading_zeros: Any = intrinsic(_leading_zeros)
"""The bits above the highest set bit, or 64."""
read_at: Any = intrinsic(_read_at)
"""The system's `pread`: so many bytes from a position in a file. Returns how many it read, or -1."""
prefetch: Any = intrinsic(_prefetch)
"""Ask the processor to bring an element into its cache."""
atomic_add: Any = intrinsic(_atomic_add)
"""Add to an element that other threads may be changing. Returns what it held before."""
claim: Any = intrinsic(_claim)
"""Write a value if the element is 0, ahead of any other thread. Returns what it held before."""
