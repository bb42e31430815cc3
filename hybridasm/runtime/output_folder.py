"""The folder that a run writes to: whose it is, who is using it, and what in it is final."""

import errno
import fcntl
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import BinaryIO, Self

from hybridasm.runtime.checksums import checksums
from hybridasm.runtime.errors import HybridasmError, UsageError
from hybridasm.runtime.workers import share

Writer = Callable[[BinaryIO], None]

_RECEIPT = ".hybridasm"
"""Locked during a run. After one, it records what the outputs were made from."""

_SYSTEM_FILES = {"lost+found", ".DS_Store", ".snakemake_timestamp"}
"""What file systems and workflow managers leave in a folder that its owner would call empty."""


def _partial(name: str) -> str:
    return str(Path(name).with_name(f".{Path(name).name}.partial"))


class OutputFolder:
    """Holds a folder for one run. It removes no file but those that match the patterns in `outputs`."""

    def __init__(self, path: Path, outputs: Sequence[str], inputs: Iterable[Path] = ()) -> None:
        self.path = path
        self.log = path / "hybridasm.log"
        self.work = path / "work"
        self._outputs = outputs
        self._inputs = inputs

    def __enter__(self) -> Self:
        self._refuse_foreign_files()
        self._refuse_to_overwrite_inputs()
        self.path.mkdir(parents=True, exist_ok=True)
        self._receipt = (self.path / _RECEIPT).open("a+b", buffering=0)
        try:
            fcntl.flock(self._receipt, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Some cluster file systems have no locks, which is no reason not to run.
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                self._receipt.close()
                raise HybridasmError(
                    f"Another run is using {self.path}. Wait for it to end, or choose another folder with -o."
                ) from None
        return self

    def __exit__(self, *exception: object) -> None:
        self._receipt.close()

    def finished(self, key: str) -> dict[str, int] | None:
        """The counts of an earlier run with this key, if its outputs are here and intact."""
        self._receipt.seek(0)
        try:
            receipt = json.loads(self._receipt.read())
            if receipt["key"] == key and receipt["files"] == self._checksums(receipt["files"]):
                return dict(receipt["counts"])
        except (OSError, ValueError, KeyError, TypeError):
            pass
        return None

    def remove_outputs(self) -> None:
        """Leave nothing that could be taken for this run's result."""
        self._receipt.truncate(0)
        for pattern in self._outputs:
            for path in [*self.path.glob(pattern), *self.path.glob(_partial(pattern))]:
                path.unlink()

    def publish(self, writers: Mapping[str, Writer], key: str, counts: Mapping[str, int]) -> None:
        """Write every output under a hidden name, then rename them. Once the first is there, all are."""
        try:
            share(lambda name: self._write(name, writers[name]), writers)
            for name in reversed(list(writers)):
                (self.path / _partial(name)).replace(self.path / name)
            self._receipt.truncate(0)
            self._receipt.write(json.dumps({"key": key, "files": self._checksums(writers), "counts": counts}).encode())
        except BaseException:
            self.remove_outputs()
            raise

    def _write(self, name: str, write: Writer) -> None:
        (self.path / name).parent.mkdir(exist_ok=True)
        with (self.path / _partial(name)).open("wb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())

    def _checksums(self, names: Iterable[str]) -> dict[str, str]:
        return checksums(self.path, (self.path / name for name in names))

    def _refuse_foreign_files(self) -> None:
        if not self.path.exists():
            return
        if not self.path.is_dir():
            raise UsageError(f"{self.path} is a file, not a folder. Choose another output folder with -o.")
        names = set(os.listdir(self.path))
        foreign = sorted(names - _SYSTEM_FILES - {_RECEIPT})
        if foreign and not {_RECEIPT, self.log.name} <= names:
            raise UsageError(
                f"The output folder {self.path} holds other files, such as {foreign[0]}, and no earlier run of "
                "hybridasm. Choose a new or empty folder with -o."
            )

    def _refuse_to_overwrite_inputs(self) -> None:
        outputs = (path for pattern in self._outputs for path in self.path.glob(pattern))
        written = [os.path.realpath(path) for path in (self.log, self.work, *outputs)]
        for path in self._inputs:
            if any(Path(os.path.realpath(path)).is_relative_to(place) for place in written):
                raise UsageError(f"The run would write over its input {path}. Move it, or choose another -o.")
