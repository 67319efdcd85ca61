"""The CPU time that is charged to a run."""

import resource
import time


def cpu_time() -> float:
    """Of this thread, since another may be handing out work, and of programs it has waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.thread_time() + children.ru_utime + children.ru_stime
