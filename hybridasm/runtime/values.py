"""Saves a stage's value in a folder, as JSON and raw arrays. Unlike a pickle, loading it runs no foreign code.

A value is an array, a number, a string or None, or else a tuple or list of values, or one of this
package's dataclasses, named tuples and enumerations.
"""

import json
import math
import sys
from dataclasses import fields, is_dataclass
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np

from hybridasm.runtime import memory
from hybridasm.runtime.workers import share, slices

_OUTLINE = "value.json"
FILE_BYTES = 1 << 24
"""An array is kept in pieces of this size, since threads that write to one file wait for each other."""


def save_value(value: object, folder: Path) -> None:
    arrays: list[np.ndarray] = []
    (folder / _OUTLINE).write_text(json.dumps(_outline(value, arrays)))
    files: dict[Path, memoryview] = {}
    for number, array in enumerate(arrays):
        data = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        files |= {path: data[part] for path, part in _files(folder, number, len(data)).items()}
    # Not `tofile`, whose error does not say that the disk is full.
    share(lambda path: path.write_bytes(files[path]), files)


def load_value(folder: Path) -> Any:
    return _rebuild(json.loads((folder / _OUTLINE).read_text()), folder)


def _files(folder: Path, number: int, size: int) -> dict[Path, slice]:
    """Those of an array of so many bytes, each with the bytes that it holds."""
    return {folder / f"{int(number)}-{at}.array": part for at, part in enumerate(slices(size, FILE_BYTES))}


def _load_array(folder: Path, number: int, dtype: str, shape: list[int]) -> np.ndarray:
    files = _files(folder, number, math.prod(shape) * np.dtype(dtype).itemsize)
    return memory.load(list(files), dtype).reshape(shape)


def _outline(value: Any, arrays: list[np.ndarray]) -> Any:
    """The value as JSON, with its arrays moved to the list."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf":
        arrays.append(np.asarray(value))
        form = "array" if isinstance(value, np.ndarray) else "scalar"
        return {form: len(arrays) - 1, "dtype": value.dtype.str, "shape": value.shape}
    if kind in (list, tuple):
        return {kind.__name__: [_outline(item, arrays) for item in value]}
    if not _is_record(kind):
        raise TypeError(f"a checkpoint cannot hold a {kind.__name__}")
    parts = {name: _outline(getattr(value, name), arrays) for name in _part_names(kind)}
    return {"module": kind.__module__, "class": kind.__name__, "parts": parts}


def _rebuild(outline: Any, folder: Path) -> Any:
    match outline:
        case {"array": number, "dtype": dtype, "shape": shape}:
            return _load_array(folder, number, dtype, shape)
        case {"scalar": number, "dtype": dtype}:
            return _load_array(folder, number, dtype, [1])[0]
        case {"list": items}:
            return [_rebuild(item, folder) for item in items]
        case {"tuple": items}:
            return tuple(_rebuild(item, folder) for item in items)
        case {"module": module, "class": name, "parts": parts}:
            kind: Any = getattr(sys.modules.get(module), name, None)
            if not _is_record(kind):
                raise ValueError(f"a checkpoint cannot hold a {name}")
            return kind(**{part: _rebuild(item, folder) for part, item in parts.items()})
    return outline


def _is_record(kind: object) -> bool:
    ours = isinstance(kind, type) and kind.__module__.startswith("hybridasm.")
    return ours and bool(_part_names(kind))


def _part_names(kind: Any) -> list[str]:
    """The arguments from which a class makes an instance; none for a class that cannot be saved."""
    if issubclass(kind, Enum):
        return ["value"]
    return [part.name for part in fields(kind) if part.init] if is_dataclass(kind) else getattr(kind, "_fields", [])
