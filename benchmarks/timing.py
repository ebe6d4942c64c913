"""Times calls side by side, and prints Markdown tables."""

import os
import subprocess
import sys
import textwrap
import time
from collections.abc import Callable
from typing import NamedTuple


class Case(NamedTuple):
    """A row of the table of speeds. The floor and each peer are a name and a call."""

    work: str
    ours: Callable
    floor: tuple[str, Callable]
    peers: tuple[tuple[str, Callable], ...] = ()


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def race(*calls, rounds=11, budget=3.0):
    """Each call's best warm time. They take turns, so that noise falls on all alike."""
    for call in calls:
        call()
    times = [[] for _ in calls]
    for done in range(rounds):
        for own, call in zip(times, calls, strict=True):
            if done < 3 or sum(own) < budget:
                time.sleep(0.15)  # a peer's idle BLAS or OpenMP threads spin for a while
                own.append(seconds(call))
    return [min(own) for own in times]


def in_new_process(code, **environment):
    """What `code` prints, split into words; then the process's peak memory in MB, on Linux."""
    peak = "print(int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 1024)"
    done = subprocess.run(
        [sys.executable, "-c", f"{textwrap.dedent(code)}\n{peak}"],
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        env=os.environ | environment,
    )
    return [float(word) for word in done.stdout.split()]


def duration(value):
    return f"{value:.3g} s" if value >= 1 else f"{value * 1000:.3g} ms"


def speed_header():
    header("work", "pdboot", "floor", "fastest peer", "peer ÷ pdboot")


def speed_row(work, ours, floor, peers=()):
    """`ours` is in seconds. The floor and each peer are a name and seconds."""
    beside = ["", ""]
    if peers:
        name, theirs = min(peers, key=lambda peer: peer[1])
        beside = [f"{duration(theirs)} ({name})", f"{theirs / ours:.3g}×"]
    row(work, duration(ours), f"{duration(floor[1])} ({floor[0]})", *beside)


def run_case(case):
    others = (case.floor, *case.peers)
    ours, *times = race(case.ours, *(call for _, call in others))
    floor, *peers = zip((name for name, _ in others), times, strict=True)
    speed_row(case.work, ours, floor, peers)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    print("|" + "---|" * len(cells))
