"""Measuring a job's peak memory, in a process of its own."""

import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any


def in_fresh_process(job: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    """The job's result, and the most megabytes that its process held. Needs Linux."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as fresh:
        return fresh.submit(_measured, job, *args).result()


def _measured(job: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    result = job(*args)
    # `ru_maxrss` would start from the parent's peak.
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return result, round(int(kilobytes) / 1024)
