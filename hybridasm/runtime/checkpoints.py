"""Stages that are computed only when needed, and only once across reruns.

A checkpoint is a folder named after its stage and a key. The key is a hash of the package's code,
the stage's options and the keys of the stages that it needs, so a change redoes just what follows
from it. A seal with the checksum of every file is written last: a folder without a matching seal,
whether unfinished or damaged, is computed again.
"""

import hashlib
import json
import logging
import os
import re
import secrets
import shutil
import stat
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, Generic, TypeVar

from hybridasm.runtime.checksums import checksums
from hybridasm.runtime.errors import HybridasmError
from hybridasm.runtime.process import STANDARD_INPUT, return_freed_memory
from hybridasm.runtime.resources import Meter
from hybridasm.runtime.values import load_value, save_value
from hybridasm.runtime.version import source_digest

Value = TypeVar("Value")

LONG_STAGE = 30
"""Seconds. After such a stage the memory that it freed goes back. Short ones gain more by handing it on."""
_SEAL = "seal.json"
_COST = "cost.json"
"""Outside the seal: a stage's cost is known only once it has been sealed."""
_CHECKPOINT_NAME = re.compile(r"(?P<stage>.+)-[0-9a-f]{24}")

log = logging.getLogger("hybridasm")


def file_identity(path: Path) -> object:
    """What changes when an input does. A stream cannot be read twice to compare, so it never matches."""
    if path != STANDARD_INPUT and stat.S_ISREG((status := path.stat()).st_mode):
        return os.path.realpath(path), status.st_size, status.st_mtime_ns
    return secrets.token_hex()


@dataclass
class Stage(Generic[Value]):
    """A step of a run. Nothing is read or computed until its value is asked for."""

    name: str
    key: str
    root: Path
    needs: Sequence["AnyStage | None"]
    """None stands for a stage that this run does not have."""
    make: Callable[[Path], Value]
    """Given an empty folder, it returns the value and leaves it in the folder."""
    reopen: Callable[[Path], Value]
    describe: Callable[[Value], str]
    """For the log. Empty if there is nothing to tell."""
    computed: bool = False
    """Whether this run has made it."""
    used_once: bool = False
    """Whether its value is let go as soon as a stage has been made from it."""
    replaces: "AnyStage | None" = None
    """A stage whose checkpoint is discarded once this one has its own."""

    @property
    def folder(self) -> Path:
        return self.root / f"{self.name}-{self.key}"

    @property
    def is_saved(self) -> bool:
        """Whether it has a checkpoint that was finished. Its files are checked only when they are read."""
        return (self.folder / _SEAL).exists()

    @cached_property
    def value(self) -> Value:
        with suppress(UnpicklingError):
            if _is_sealed(self.folder):
                value = self.reopen(self.folder)
                self._tell(value, "resumed from its checkpoint")
                return value
        if any(path.is_file() and path.name != _COST for path in self.folder.rglob("*")):
            log.info("%s: its checkpoint is unfinished or damaged, and will be computed again", self.name)
        _remove_checkpoints(self.root, self.name)
        compute_all(self.needs)
        log.debug("%s: started", self.name)
        with Meter() as meter:
            self.folder.mkdir(parents=True)
            value = self.make(self.folder)
            (self.folder / _SEAL).write_bytes(_seal_of(self.folder))
        self.computed = True
        for need in self.needs:
            if need and need.used_once:
                need.forget()
        if self.replaces:
            self.replaces.discard()
        if meter.seconds > LONG_STAGE:
            return_freed_memory()
        (self.folder / _COST).write_text(json.dumps([meter.seconds, meter.cpu_seconds, meter.peak_bytes]))
        self._tell(value, str(meter))
        log.debug("%s: %.1f CPU s on the main thread", self.name, meter.serial_seconds)
        return value

    def compute(self) -> None:
        self.value  # noqa: B018

    def forget(self) -> None:
        """Free the value's memory."""
        vars(self).pop("value", None)

    def take(self) -> Value:
        """The value, which is not kept."""
        value = self.value
        self.forget()
        return value

    def discard(self) -> None:
        """Free its disk too. It is computed again if it is ever needed, and its cost stays on record."""
        self.forget()
        (self.folder / _SEAL).unlink(missing_ok=True)
        for path in list(self.folder.rglob("*")):
            if path.is_file() and path.name != _COST:
                path.unlink()

    def _tell(self, value: Value, note: str) -> None:
        text = self.describe(value)
        log.log(logging.INFO if text else logging.DEBUG, "%s: %s (%s)", self.name, text or "nothing to do", note)

    @property
    def cost(self) -> tuple[float, float, int] | None:
        """The seconds, CPU seconds and peak bytes that it took in whichever run made it, if that is on record."""
        try:
            seconds, cpu_seconds, peak_bytes = json.loads((self.folder / _COST).read_bytes())
            return float(seconds), float(cpu_seconds), int(peak_bytes)
        except (OSError, ValueError, TypeError):
            return None

    def lineage(self) -> list["AnyStage"]:
        """The stages that it rests on, each after its own needs, and last itself."""
        earlier = {stage.key: stage for need in self.needs if need for stage in need.lineage()}
        return [*earlier.values(), self]

    def let_go_on_the_way(self, kept: Sequence["AnyStage | None"]) -> None:
        """Have the earlier stages that only one other needs give up their values, but for these."""
        stages = self.lineage()
        uses = Counter(need.key for stage in stages for need in stage.needs if need)
        uses.update(stage.key for stage in kept if stage)
        for stage in stages:
            stage.used_once = uses[stage.key] == 1


class _GivenStage(Stage[Value]):
    @cached_property
    def value(self) -> Value:
        return self.make(self.folder)


AnyStage = Stage[Any]


def compute_all(stages: Sequence[AnyStage | None]) -> None:
    for stage in filter(None, stages):
        stage.compute()


class Checkpoints:
    """The stages of one run, kept in `work`. The bulky ones go under `tmp_dir` if there is one."""

    def __init__(self, work: Path, tmp_dir: Path | None = None) -> None:
        self._work, self._prefix = work.absolute(), ""
        self.bulk = _private_folder(tmp_dir, work).absolute() if tmp_dir else self._work

    def within(self, prefix: str) -> "Checkpoints":
        """For stages whose names all start so. They are many and large, so they go with the bulky ones."""
        inner = copy(self)
        inner._work, inner._prefix = self.bulk, prefix
        return inner

    def given(self, key: str, value: Value) -> Stage[Value]:
        """A value that needs no computing, for stages to rest on."""
        return _GivenStage(self._prefix, key, self.bulk, (), lambda _: value, lambda _: value, str)

    def stage(
        self,
        name: str,
        compute: Callable[[], Value],
        *,
        needs: Sequence[AnyStage | None] = (),
        options: object = None,
        describe: Callable[[Value], str],
    ) -> Stage[Value]:
        """`compute` may use the values of `needs`. The repr of `options` must show all else that affects it."""

        def make(folder: Path) -> Value:
            value = compute()
            save_value(value, folder)
            return value

        name = self._prefix + name
        return Stage(name, _key(name, options, needs), self._work, needs, make, load_value, describe)

    def folder_stage(
        self,
        name: str,
        fill: Callable[[Path], Value],
        reopen: Callable[[Path], Value],
        *,
        needs: Sequence[AnyStage | None] = (),
        options: object = None,
        describe: Callable[[Value], str],
    ) -> Stage[Value]:
        """A stage that writes its own, bulky, folder."""
        return Stage(name, _key(name, options, needs), self.bulk, needs, fill, reopen, describe)

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A folder for a while. It is named like a checkpoint, so `remove` takes one that a killed run has left."""
        folder = self.bulk / f"scratch-{_digest(secrets.token_hex())}"
        folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def remove(self, kept: re.Pattern[str] | None = None) -> None:
        """Remove every checkpoint but those with such names, and their folders unless something else is there."""
        for root in (self.bulk, self._work):
            _remove_checkpoints(root, kept=kept)
            with suppress(OSError):
                root.rmdir()


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:24]


def _key(name: str, options: object, needs: Sequence[AnyStage | None]) -> str:
    return _digest((source_digest(), name, options, [stage and stage.key for stage in needs]))


def _private_folder(tmp_dir: Path, work: Path) -> Path:
    """A folder that a rerun finds again, and that runs with other outputs do not share."""
    folder = tmp_dir / f"hybridasm-{_digest(os.path.realpath(work))}"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if folder.is_symlink() or folder.stat().st_uid != os.getuid():
        raise HybridasmError(f"{folder} is not your own folder. Choose another --tmp-dir.")
    return folder


def _seal_of(folder: Path) -> bytes:
    files = sorted(path for path in folder.rglob("*") if path.is_file() and path.name not in (_SEAL, _COST))
    return json.dumps(checksums(folder, [str(path.relative_to(folder)) for path in files])).encode()


def _is_sealed(folder: Path) -> bool:
    try:
        return (folder / _SEAL).read_bytes() == _seal_of(folder)
    except OSError:
        return False


def _remove_checkpoints(root: Path, stage: str | None = None, kept: re.Pattern[str] | None = None) -> None:
    for folder in list(root.glob("*")):
        name = _CHECKPOINT_NAME.fullmatch(folder.name)
        if name and stage in (None, name["stage"]) and not (kept and kept.fullmatch(name["stage"])):
            # On a network file system, a file that is still mapped keeps its folder alive.
            shutil.rmtree(folder, ignore_errors=stage is None)
