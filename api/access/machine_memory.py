"""How much memory this process may take, and handing back what it has freed."""

import ctypes
import gc
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

WORKERS_VARIABLE = "WEB_CONCURRENCY"  # as uvicorn and gunicorn name the count of processes
_UNKNOWN_BYTES = 16 << 30
_M_ARENA_MAX = -8  # of malloc.h


def process_limit_bytes(root: Path = Path("/")) -> int:
    """Its share of the container's or the machine's memory, or its own `ulimit` if that is less."""
    workers = os.environ.get(WORKERS_VARIABLE, "")
    shared = min([_physical_bytes(), *_control_group_limits(root)])
    return min([shared // max(int(workers) if workers.isdecimal() else 1, 1), *_own_limits(root)])


def free_bytes(limit_bytes: int) -> int:
    """All of the limit where the system does not say what is resident."""
    resident = re.search(r"VmRSS:\s+(\d+) kB", _text(Path("/proc/self/status")))
    return limit_bytes - (int(resident[1]) << 10 if resident else 0)


def share_one_heap() -> None:
    """glibc would keep what each thread has freed for that thread, where the next request cannot use it."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def return_freed_memory() -> None:
    """An error's traceback keeps a request's arrays in a cycle, and their size prompts no collection."""
    gc.collect()
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def _physical_bytes() -> int:
    with suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return _UNKNOWN_BYTES


def _control_group_limits(root: Path) -> Iterator[int]:
    """Of version 2 and version 1. A group is bound by every group above it."""
    for controllers, path in re.findall(r"^\d+:(.*?):/(.*)$", _text(root / "proc/self/cgroup"), re.MULTILINE):
        if not controllers or "memory" in controllers.split(","):
            mount, name = (controllers, "memory.limit_in_bytes") if controllers else ("", "memory.max")
            for group in (Path(path), *Path(path).parents):
                if (limit := _text(root / "sys/fs/cgroup" / mount / group / name).strip()).isdecimal():
                    yield int(limit)


def _own_limits(root: Path) -> Iterator[int]:
    """They count addresses, of which the libraries have taken more than they use."""
    limits = _text(root / "proc/self/limits")
    used = {
        name: int(size) << 10
        for name, size in re.findall(r"(\w+):\s+(\d+) kB", _text(root / "proc/self/status"))
    }
    for name, counted in (("address space", "VmSize"), ("data size", "VmData")):
        if limit := re.search(rf"Max {name}\s+(\d+)", limits):
            yield int(limit[1]) - max(used.get(counted, 0) - used.get("VmRSS", 0), 0)


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text()
    return ""
