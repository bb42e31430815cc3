"""What the process may use, and what it has used."""

import os
import re
import resource
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Self

import psutil

SAMPLE_SECONDS = 0.1
"""How often a stage's memory is sampled: too seldom to cost time, often enough to see any large array."""
GRANTED_CORES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "LSB_DJOB_NUMPROC")
"""Where Slurm, Grid Engine, PBS and LSF say how many cores a job has. Not every cluster enforces that."""
MEMORY_LIMITS = ("memory.max", "memory.high", "memory.limit_in_bytes")
"""A control group's files. Above the second, a process is not killed but slowed to a crawl."""

helper_ids: set[int] = set()
"""Of the helper processes that are running."""


def available_threads() -> int:
    """The cores that the process may run on, or fewer if a container or a scheduler grants fewer."""
    from joblib import cpu_count

    return int(min([cpu_count(), *filter(None, map(_granted, GRANTED_CORES))]))


def available_memory(root: Path = Path("/")) -> int:
    """Bytes: the machine's, or fewer if a control group, Slurm or a limit on address space allows fewer."""
    limits = [psutil.virtual_memory().total, resource.getrlimit(resource.RLIMIT_AS)[0], *_group_limits(root)]
    limits.append(_granted("SLURM_MEM_PER_NODE") << 20)
    if megabytes := _granted("SLURM_MEM_PER_CPU"):
        limits.append(megabytes * available_threads() << 20)
    return int(min(limit for limit in limits if limit > 0))


def _granted(name: str) -> int:
    """A number that a scheduler has put in the environment, or 0."""
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() else 0


def _group_limits(root: Path) -> Iterator[int]:
    """The bytes that the process's control groups allow, and their ancestors. psutil does not know of them."""
    with suppress(OSError):
        memberships = os.fsdecode((root / "proc/self/cgroup").read_bytes())
        for controller, group in re.findall(r"^\d+:(memory|):/(.*)", memberships, re.MULTILINE):
            for folder, name in product([Path(group), *Path(group).parents], MEMORY_LIMITS):
                with suppress(OSError, ValueError):
                    yield int((root / "sys/fs/cgroup" / controller / folder / name).read_text())


class Meter:
    """The wall time, CPU time and peak memory of a block, with its helpers. Print it after the block has ended."""

    def __enter__(self) -> Self:
        self._started, self._cpu_started = time.perf_counter(), _cpu_seconds()
        self._serial_started = time.thread_time()
        self._earlier_peak = _process_peak()
        self.peak_bytes = resident_bytes()
        self._ended = threading.Event()
        self._sampler = threading.Thread(target=self._sample, name="hybridasm-meter", daemon=True)
        self._sampler.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._ended.set()
        self._sampler.join()
        self.seconds = time.perf_counter() - self._started
        self.cpu_seconds = _cpu_seconds() - self._cpu_started
        self.serial_seconds = time.thread_time() - self._serial_started
        """The CPU time of this thread, which more cores cannot shorten."""
        # The system's own figure is exact, but tells of this block only if the block set a record.
        if (peak := _process_peak()) > self._earlier_peak:
            self.peak_bytes = max(self.peak_bytes, peak)

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} CPU s, peak memory {self.peak_bytes / 1e6:,.0f} MB"

    def _sample(self) -> None:
        while not self._ended.wait(SAMPLE_SECONDS):
            self.peak_bytes = max(self.peak_bytes, resident_bytes() + sum(map(_private_bytes, helper_ids.copy())))


def _cpu_seconds() -> float:
    """A helper's count once it has ended."""
    helpers = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + helpers.ru_utime + helpers.ru_stime


def _private_bytes(process: int) -> int:
    """Without the libraries, which all processes share."""
    with suppress(psutil.Error):
        memory = psutil.Process(process).memory_info()
        return int(memory.rss - getattr(memory, "shared", 0))
    return 0


def _process_peak() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def resident_bytes() -> int:
    return int(psutil.Process().memory_info().rss)


def mapped_bytes() -> int:
    """The part of that which files hold too, or 0 where the system does not tell."""
    return getattr(psutil.Process().memory_info(), "shared", 0)
