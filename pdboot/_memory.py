"""Refuses results that would not fit, before any work."""

import os
import re
from pathlib import Path

_ALWAYS_FITS = 2**26  # bytes; below this the system is not asked
_DOUBLE = 8  # bytes


def most_values() -> float:
    """How many doubles fit in half of the available memory."""
    return available() / 2 / _DOUBLE


def check_replicates(outputs: int, replicates: int) -> None:
    needed = _DOUBLE * outputs * replicates
    if needed <= _ALWAYS_FITS:
        return
    free = available()
    if needed > free / 2:
        most_replicates = int(free / 2 / _DOUBLE / outputs)
        raise ValueError(
            f"{replicates:,} replicates of {outputs:,} outputs need {needed / 1e9:.3g} GB, more "
            f"than half of the {free / 1e9:.3g} GB available. Use B={most_replicates:,} or less, "
            "or fewer outputs. On a grid, plan.ci(...) works in pieces and never holds them all."
        )


def check_loading(size: int) -> None:
    if size <= _ALWAYS_FITS:
        return
    free = available()
    if size > free / 2:
        raise ValueError(
            f"This needs the whole Dask array in memory: {size / 1e9:.3g} GB, more than half of "
            f"the {free / 1e9:.3g} GB available. Use a statistic that can be traced "
            "and read it cell by cell, as with ci(), or select fewer cells."
        )


def available() -> float:
    """Bytes that this process may still take; infinite if the system does not say."""
    limits = [
        1024 * _read("/proc/meminfo", r"MemAvailable:\s*(\d+)"),
        _read("/sys/fs/cgroup/memory.max") - _used("/sys/fs/cgroup/memory.stat", r"anon (\d+)"),
        _read("/sys/fs/cgroup/memory/memory.limit_in_bytes"),
        _read("/proc/self/limits", r"Max address space\s*(\d+)")
        - 1024 * _used("/proc/self/status", r"VmSize:\s*(\d+)"),
    ]
    if "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ()):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits)


def _read(path: str, pattern: str = r"(\d+)") -> float:
    try:
        match = re.search(pattern, Path(path).read_text())
    except OSError:
        match = None
    return float(match[1]) if match else float("inf")


def _used(path: str, pattern: str) -> float:
    amount = _read(path, pattern)
    return 0 if amount == float("inf") else amount
