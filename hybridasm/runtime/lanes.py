"""Vectors of LANES 32-bit numbers, for loops that the compiler leaves scalar or that are too short to repay its tails.

Lanes take `+ - & | ^` and signed comparisons, with lanes or a number on the right. A comparison gives -1 in the lanes
where it holds and 0 in the others. Arrays must be contiguous, and have room for whole vectors.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
_GROUP = 8
"""Lanes that one shuffle packs. AVX2 has no wider one."""
_NUMBER = ir.IntType(32)
_VECTOR = ir.VectorType(_NUMBER, LANES)
_OPERATIONS = {
    operator.add: "add",
    operator.sub: "sub",
    operator.and_: "and_",
    operator.or_: "or_",
    operator.xor: "xor",
}
_COMPARISONS = {
    operator.eq: "==",
    operator.ne: "!=",
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.ge: ">=",
}


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _shuffled(builder: Any, vector: Any, order: Any) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_NUMBER, len(order))(list(order)))


def _as_lanes(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _LANES:
        return value
    first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.int32), _NUMBER(0))
    return _shuffled(builder, first, [0] * LANES)


def _define(operation: Any) -> None:
    def typed(one: Any, other: Any) -> Any:
        return _LANES if one == _LANES and (other == _LANES or isinstance(other, types.Integer)) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        both = arguments[0], _as_lanes(context, builder, signature.args[1], arguments[1])
        if operation in _OPERATIONS:
            return getattr(builder, _OPERATIONS[operation])(*both)
        return builder.sext(builder.icmp_signed(_COMPARISONS[operation], *both), _VECTOR)

    type_callable(operation)(lambda context: typed)
    for right in (_LanesType, types.Integer):
        lower_builtin(operation, _LanesType, right)(generate)


for _operation in (*_OPERATIONS, *_COMPARISONS):
    _define(_operation)


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any = _VECTOR) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


def _holds_lanes(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype in (types.int32, types.uint32))


def _lanes_at(context: Any, array: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=4)

    return (_LANES(array, types.int64), generate) if _holds_lanes(array) else None


def _put_lanes(context: Any, array: Any, start: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = _as_lanes(context, builder, signature.args[2], arguments[2])
        builder.store(values, _pointer(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.void(array, types.int64, lanes), generate) if _holds_lanes(array) else None


def _put_chosen(context: Any, array: Any, start: Any, lanes: Any, chosen: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        orders = (sorted(range(_GROUP), key=lambda lane: not bits >> lane & 1) for bits in range(1 << _GROUP))
        table = cgutils.make_bytearray(bytes(lane for order in orders for lane in order))
        table = context.insert_unique_const(builder.module, "packing", table)
        table = builder.bitcast(table, ir.VectorType(ir.IntType(8), _GROUP).as_pointer())
        group, (array, slot, lanes, chosen) = ir.VectorType(_NUMBER, _GROUP), arguments
        for first in range(0, LANES, _GROUP):
            bits = builder.and_(builder.lshr(chosen, chosen.type(first)), chosen.type((1 << _GROUP) - 1))
            order = builder.zext(builder.load(builder.gep(table, [bits]), align=1), group)
            own, packed = _shuffled(builder, lanes, range(first, first + _GROUP)), group(None)
            for lane in map(_NUMBER, range(_GROUP)):  # The compiler makes one shuffle of this.
                value = builder.extract_element(own, builder.extract_element(order, lane))
                packed = builder.insert_element(packed, value, lane)
            builder.store(packed, _pointer(context, builder, signature, (array, slot), group), align=4)
            slot = builder.add(slot, builder.ctpop(bits))
        return slot

    return (types.int64(array, types.int64, _LANES, types.int64), generate) if _holds_lanes(array) else None


def _counting_from(context: Any, first: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.add(_as_lanes(context, builder, types.int64, arguments[0]), _VECTOR(list(range(LANES))))

    return _LANES(types.int64), generate


def _backwards(context: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffled(builder, arguments[0], range(LANES)[::-1])

    return _LANES(_LANES), generate


def _signs(context: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        negative = builder.icmp_signed("<", arguments[0], _VECTOR(None))
        return builder.zext(builder.bitcast(negative, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(_LANES), generate


lanes_at: Any = intrinsic(_lanes_at)
"""The elements from an index on."""
put_lanes: Any = intrinsic(_put_lanes)
"""Writes lanes, or one number to each, from an index on."""
put_chosen: Any = intrinsic(_put_chosen)
"""Writes the lanes whose bits are set, from an index on, and returns the index after them. It may spoil the rest of a
vector's room."""
counting_from: Any = intrinsic(_counting_from)
"""A number and those after it."""
backwards: Any = intrinsic(_backwards)
signs: Any = intrinsic(_signs)
"""A bit for each lane that is negative, as it is where a comparison holds. The first lane's is lowest."""
