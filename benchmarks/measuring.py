"""Clocks and gauges, for use inside the process that is measured."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass
class Run:
    """One timed piece of work and its answer."""

    seconds: float
    answer: Any
    note: str = ""
    # By the wall clock, which the process that started this one can read too.
    finished: float = field(default_factory=time.time)


def timed(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> Run:
    start = time.perf_counter()
    answer = work(*arguments, **keywords)
    return Run(time.perf_counter() - start, answer)


def peak_megabytes() -> float:
    """The most resident memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux, getrusage would include the parent's peak.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return float("nan")
