"""Running tasks on several cores, so that one which takes its process down costs only itself."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from itertools import islice
from typing import TypeVar

from ..errors import InputError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
TASKS_A_PROCESS = 25  # whatever a library holds on to is given back this often
_WAKE_S = 0.2  # on Windows, Ctrl-C is not heard during a wait
_NO_START = (
    "The batch's processes could not start. Each imports the script that called the batch, so all of a script's work "
    'must stand under `if __name__ == "__main__":`.'
)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def outcomes(
    work: Callable[[Task], Outcome], tasks: Iterable[Task], processes: int, should_stop: Callable[[], bool]
) -> Iterator[tuple[Task, Outcome | None]]:
    """Yield each task as it ends, with None if its process died. After `should_stop`, no further task is begun.

    Each process has a pool of its own, since a pool fails all its tasks when any of its processes dies.

    Raises:
        InputError: no process could start, which is no task's fault.
    """
    waiting = iter(tasks)
    running: dict[Future[Outcome], tuple[Task, ProcessPoolExecutor, int]] = {}
    starts: list[Future[int]] = []

    def begin(task: Task, pool: ProcessPoolExecutor | None = None, done: int = 0) -> None:
        if pool is not None:
            with suppress(BrokenProcessPool):
                if done < TASKS_A_PROCESS:
                    running[pool.submit(work, task)] = task, pool, done + 1
                    return
            pool.shutdown()
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare)
        starts.append(pool.submit(os.getpid))
        running[pool.submit(work, task)] = task, pool, 1

    others = set(multiprocessing.active_children())
    try:
        for task in islice(waiting, processes):
            begin(task)
        while running:
            for future in wait(running, _WAKE_S, FIRST_COMPLETED).done:
                if all(start.exception() for start in starts):
                    raise InputError(_NO_START)
                task, pool, done = running.pop(future)
                outcome = None if isinstance(future.exception(), BrokenProcessPool) else future.result()
                following = [] if should_stop() else list(islice(waiting, 1))
                if following:
                    begin(following[0], pool, done)
                else:
                    pool.shutdown()
                yield task, outcome
    finally:
        if running:
            for process in set(multiprocessing.active_children()) - others:
                process.terminate()
        for _, pool, _ in running.values():
            pool.shutdown()


def _prepare() -> None:
    """A worker leaves Ctrl-C to its parent, and ends with it. Nothing here has loaded numpy yet."""

    def end_with_parent() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
