"""Sharing a long list of tasks among the processor's cores, with the results in order."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

Task = TypeVar("Task")
Result = TypeVar("Result")

_MOST_WORKERS = 4  # each takes about 0.15 GB
_LEAST_TASKS_EACH = 3
_PIPE_BYTES = 1 << 20


def _cores() -> int:
    """A worker starts as a copy of this process, which is safe only on Linux and without JAX."""
    return (
        len(os.sched_getaffinity(0)) if sys.platform == "linux" and "jax" not in sys.modules else 1
    )


def shared_out(
    work: Callable[[Task], Result], tasks: Sequence[Task]
) -> Generator[Result, None, None]:
    """As `map`. A worker waits once its pipe is full, so results do not pile up."""
    count = min(_cores(), _MOST_WORKERS, len(tasks) // _LEAST_TASKS_EACH)
    if count < 2:
        yield from map(work, tasks)
        return

    import fcntl
    import multiprocessing

    context = multiprocessing.get_context("fork")
    workers: list[Any] = []
    pipes: list[Connection] = []
    try:
        for first in range(count):
            receiving, sending = context.Pipe(duplex=False)
            pipes.append(receiving)
            with suppress(OSError):  # room for a few results, so that no worker waits for another
                fcntl.fcntl(receiving, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
            worker = context.Process(
                target=_serve, args=(work, tasks[first::count], sending, pipes), daemon=True
            )
            worker.start()
            workers.append(worker)
            sending.close()
        for position in range(len(tasks)):
            yield _received(pipes[position % count])
    finally:
        for worker in workers:
            worker.kill()
            worker.join()
        for pipe in pipes:
            pipe.close()


def _serve(
    work: Callable[[Task], object],
    tasks: Sequence[Task],
    sending: Connection,
    inherited: list[Connection],
) -> None:
    # The parent answers signals. If it is killed outright, the broken pipe ends the worker.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for pipe in inherited:
        pipe.close()
    with suppress(BrokenPipeError):
        try:
            for task in tasks:
                sending.send(work(task))
        except Exception as error:
            sending.send(error)


def _received(pipe: Connection) -> Any:
    try:
        result = pipe.recv()
    except (EOFError, OSError):
        raise ChildProcessError(
            "a worker process was ended from outside, perhaps for lack of memory, so the results "
            "are not complete"
        ) from None
    if isinstance(result, Exception):
        raise result
    return result
