"""What the process may use, and what it has used."""

import math
import os
import resource
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Self

SAMPLE_SECONDS = 0.1
"""How often a stage's memory is sampled: too seldom to cost time, often enough to see any large array."""
GRANTED_CORES = ("SLURM_CPUS_PER_TASK", "NSLOTS", "NCPUS", "LSB_DJOB_NUMPROC")
"""Where Slurm, Grid Engine, PBS and LSF say how many cores a job has. Not every cluster enforces that."""


def available_threads(root: Path = Path("/")) -> int:
    """The cores that the process may run on, or fewer if a control group or a scheduler grants fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [*map(_cpu_quota, _control_groups(root, "cpu")), *map(_granted, GRANTED_CORES)]
    return min([cores, *(math.ceil(quota) for quota in quotas if quota > 0)])


def available_memory(root: Path = Path("/")) -> int:
    """Bytes: the machine's, or fewer if a control group, Slurm or a limit on address space allows fewer."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), resource.getrlimit(resource.RLIMIT_AS)[0]]
    limits += [_granted("SLURM_MEM_PER_NODE") << 20, _granted("SLURM_MEM_PER_CPU") * available_threads(root) << 20]
    for group in _control_groups(root, "memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((group / name).read_text()))
    return min(limit for limit in limits if limit > 0)


def _granted(name: str) -> int:
    """A number that a scheduler has put in the environment, or 0."""
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() else 0


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of the process's control groups and of their ancestors, whose limits also bind."""
    try:
        memberships = os.fsdecode((root / "proc/self/cgroup").read_bytes()).splitlines()
    except OSError:
        return
    for membership in memberships:
        controllers, _, name = membership.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            mount = root / "sys/fs/cgroup" / (controller if controllers else "")
            group = Path(name.lstrip("/"))
            yield from (mount / folder for folder in (group, *group.parents))


def _cpu_quota(group: Path) -> float:
    """A control group's limit in cores, for version 2 or 1. Not positive where it has none."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = " ".join((group / name).read_text() for name in names).split()
            return int(quota) / int(period)
    return 0


class Meter:
    """The wall time, CPU time and peak memory of a block. Print it after the block has ended."""

    def __enter__(self) -> Self:
        self._started, self._cpu_started = time.perf_counter(), time.process_time()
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
        self.cpu_seconds = time.process_time() - self._cpu_started
        self.serial_seconds = time.thread_time() - self._serial_started
        """The CPU time of this thread, which more cores cannot shorten."""
        # The system's own figure is exact, but tells of this block only if the block set a record.
        if (peak := _process_peak()) > self._earlier_peak:
            self.peak_bytes = peak

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} CPU s, peak memory {self.peak_bytes / 1e6:,.0f} MB"

    def _sample(self) -> None:
        while not self._ended.wait(SAMPLE_SECONDS):
            self.peak_bytes = max(self.peak_bytes, resident_bytes())


def _process_peak() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def resident_bytes() -> int:
    return _statm(1) or _process_peak()


def mapped_bytes() -> int:
    """The part of that which files hold too, or 0 where the system does not tell."""
    return _statm(2)


def _statm(field: int) -> int:
    try:
        with open("/proc/self/statm", "rb", buffering=0) as file:
            return int(file.read(100).split()[field]) * resource.getpagesize()
    except OSError:
        return 0
