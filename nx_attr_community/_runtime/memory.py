"""How much more memory this process can take."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# For cgroup versions 2 and 1: the controller, the limit, the usage, and the prefix of the totals.
_CGROUPS = (
    ("", "memory.max", "memory.current", ""),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def available_memory(root: Path = Path("/")) -> tuple[int, str] | None:
    """The bytes left under the tightest limit, and its name. None if no limit can be read."""
    limits = [*_machine(root), *_control_groups(root), *_resource_limits(root)]
    return min(((max(room, 0), name) for room, name in limits), default=None)


def _machine(root: Path) -> Iterator[tuple[int, str]]:
    """Swap is not counted: a sweep reads its messages in no order."""
    if (free := _numbers(root / "proc/meminfo").get("MemAvailable")) is not None:
        yield 1024 * free, "on this machine"
        return
    with suppress(AttributeError, ValueError, OSError):  # macOS gives a total, Windows nothing
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            yield pages * os.sysconf("SC_PAGE_SIZE"), "on this machine"


def _control_groups(root: Path) -> Iterator[tuple[int, str]]:
    """Every group above this process limits it. A container sees its own at the top."""
    paths = dict(re.findall(r"^\d+:([^:]*):/(.*)$", _text(root / "proc/self/cgroup"), re.M))
    for controller, limit_file, usage_file, total in _CGROUPS:
        own = PurePosixPath(paths.get(controller, ""))
        for group in (own, *own.parents):
            folder = root / "sys/fs/cgroup" / controller / group
            with suppress(ValueError):  # no such group, or a limit of "max"
                limit = int(_text(folder / limit_file))
                used = int(_text(folder / usage_file)) - _reclaimable(folder, total)
                yield limit - max(used, 0), "under the cgroup's memory limit"


def _reclaimable(folder: Path, total: str) -> int:
    """The caches of files and of their names, which the kernel drops before it kills."""
    stat = _numbers(folder / "memory.stat")
    files = stat.get(f"{total}inactive_file", 0) + stat.get(f"{total}active_file", 0)
    # Version 1 gives only the kernel's total, which is mostly these caches whenever it is large.
    kernel = int(_text(folder / "memory.kmem.usage_in_bytes") or 0)
    return files + stat.get("slab_reclaimable", kernel)


def _resource_limits(root: Path) -> Iterator[tuple[int, str]]:
    if sys.platform != "win32":
        import resource

        for name, field in (("RLIMIT_AS", "VmSize"), ("RLIMIT_DATA", "VmData")):
            if (limit := resource.getrlimit(getattr(resource, name))[0]) != resource.RLIM_INFINITY:
                used = 1024 * _numbers(root / "proc/self/status").get(field, 0)
                yield limit - used, f"under {name}"


def _numbers(path: Path) -> dict[str, int]:
    return {name: int(n) for name, n in re.findall(r"^(\w+):?\s+(\d+)", _text(path), re.M)}


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
