"""What this process may use, within a container's or a batch job's limits too."""

import psutil


def usable_cores() -> int:
    from dask.system import CPU_COUNT

    return CPU_COUNT


def free_bytes() -> int:
    from distributed.system import MEMORY_LIMIT

    return min(psutil.virtual_memory().available, MEMORY_LIMIT - psutil.Process().memory_info().rss)
