"""Independent tasks on several cores. Results come in order, so none depends on the timing."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from threading import Event
from typing import TypeVar

import jax

Task = TypeVar("Task")
Result = TypeVar("Result")

THREADS = min(os.cpu_count() or 1, 4)  # few, since each needs memory of its own
_abandoned: ContextVar[tuple[Event, ...]] = ContextVar("abandoned", default=())


def check_wanted() -> None:
    """A long task calls this now and then, and so ends once nothing waits for its result."""
    if any(event.is_set() for event in _abandoned.get()):
        raise CancelledError


@contextmanager
def side_by_side(
    work: Callable[[Task], Result], tasks: Iterable[Task], threads: int | None = None
) -> Iterator[Iterator[Result]]:
    """The tasks start at once, and run only a little ahead of the results that have been taken.

    Leaving the block abandons the rest. It waits for them to stop, unless an error or an interrupt
    ended it.
    """
    threads, waiting = threads or THREADS, iter(tasks)
    events = (*_abandoned.get(), Event())
    is_x64, device = (jax.config.values[name] for name in ("jax_enable_x64", "jax_default_device"))

    def run(task: Task) -> Result:
        _abandoned.set(events)
        check_wanted()
        with jax.enable_x64(is_x64), jax.default_device(device):  # each thread has its own
            return work(task)

    def results() -> Iterator[Result]:
        while begun:
            yield begun.popleft().result()
            begun.extend(pool.submit(run, task) for task in islice(waiting, 1))

    pool = ThreadPoolExecutor(threads)
    try:
        begun = deque(pool.submit(run, task) for task in islice(waiting, 2 * threads))
        yield results()
    finally:
        events[-1].set()
        pool.shutdown(wait=False)
    pool.shutdown()
