"""Gives distinct 64-bit keys consecutive numbers, in the order in which they first appear."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.kernel import kernel

FULL = -1
_SPREAD = np.uint64(0x9E3779B97F4A7C15)


class Numbering(NamedTuple):
    keys: NDArray[np.uint64]
    """By number."""
    slots: NDArray[np.uint32]
    """An open hash table of numbers plus one."""
    count: NDArray[np.int64]  # type: ignore[assignment]
    """One value: the numbers given out."""

    @classmethod
    def sized(cls, room: int) -> "Numbering":
        slots = np.zeros(1 << (3 * room // 2 + 1).bit_length(), np.uint32)
        return cls(np.empty(room, np.uint64), slots, np.zeros(1, np.int64))


@kernel(inline=True)
def number_of(numbering: Numbering, key: np.uint64) -> int:
    """The key's number, a new one if need be, or FULL."""
    mask = len(numbering.slots) - 1
    slot = np.int64(key * _SPREAD >> np.uint64(30)) & mask
    while numbering.slots[slot]:
        number = np.int64(numbering.slots[slot]) - 1
        if numbering.keys[number] == key:
            return number  # type: ignore[return-value]
        slot = (slot + 1) & mask
    number = numbering.count[0]
    if number == len(numbering.keys):
        return FULL
    numbering.keys[number], numbering.slots[slot], numbering.count[0] = key, number + 1, number + 1
    return number


def number_keys(keys: NDArray[np.uint64]) -> NDArray[np.int64]:
    numbers = np.empty(len(keys), np.int64)
    _number_all(keys, Numbering.sized(len(keys)), numbers)
    return numbers


@kernel
def _number_all(keys: NDArray[np.uint64], numbering: Numbering, numbers: NDArray[np.int64]) -> None:
    for index in range(len(keys)):
        numbers[index] = number_of(numbering, keys[index])
