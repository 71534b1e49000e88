# SPDX-License-Identifier: GPL-3.0-or-later
"""Where tasks run: here, in local processes, or on a Dask cluster."""

import concurrent.futures
import contextlib
import multiprocessing
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ..._version import __version__
from ...common import InputError
from .study import Result, Task

# Runs numbered tasks until they are done or the event is set, and yields results as they come.
Runner = Callable[[Mapping[int, Task], threading.Event], Iterator[tuple[int, Result]]]
_POLL_SECONDS = 0.1
_CONNECT_SECONDS = 10


def _run_here(tasks: Mapping[int, Task], stop: threading.Event) -> Iterator[tuple[int, Result]]:
    for number, task in tasks.items():
        if stop.is_set():
            return
        yield number, task()


def _perform(task: Task, version: str) -> Result:
    if version != __version__:
        raise InputError(f"a worker has gr-aps-isac {__version__}, not {version}; install the same")
    return task()


def _runner(executor: Any, is_lost: Callable[[Exception], bool]) -> Runner:
    def run(tasks: Mapping[int, Task], stop: threading.Event) -> Iterator[tuple[int, Result]]:
        waiting: dict[Any, int] = {}
        try:
            for number, task in tasks.items():
                waiting[executor.submit(_perform, task, __version__)] = number
            while waiting and not stop.is_set():
                done, _ = concurrent.futures.wait(waiting, _POLL_SECONDS)
                for future in done:
                    yield waiting.pop(future), future.result()
        except Exception as error:
            if is_lost(error):
                remedy = "run the same command again to resume"
                raise ConnectionError(f"lost the workers ({error!r}); {remedy}") from None
            raise
        finally:
            for future in waiting:
                future.cancel()

    return run


@contextlib.contextmanager
def _local(processes: int) -> Iterator[Runner]:
    # Spawned, since a fork would copy GNU Radio's and OpenBLAS's locks in whatever state they are.
    with concurrent.futures.ProcessPoolExecutor(
        processes,
        multiprocessing.get_context("spawn"),
        signal.signal,
        (signal.SIGINT, signal.SIG_IGN),
    ) as pool:
        yield _runner(pool, lambda error: isinstance(error, concurrent.futures.BrokenExecutor))


@contextlib.contextmanager
def _cluster(address: str, tell: Callable[[str], None]) -> Iterator[Runner]:
    try:
        import distributed
    except ImportError:
        remedy = "install python3-distributed, or gr-aps-isac's extra 'cluster'"
        raise InputError(f"--scheduler needs Dask; {remedy}") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there: {error}"
        ) from None
    with client:
        # Built-ins alone, so that a worker without this module can still say so.
        answers = client.run(exec, "import gnuradio.aps_isac", {}, on_error="return")
        for worker, answer in answers.items():
            if answer is not None:
                raise InputError(f"the worker {worker} cannot import gnuradio.aps_isac: {answer}")
        if not answers:
            tell(f"waiting for a worker to join {address}")
        lost = (distributed.KilledWorker, concurrent.futures.CancelledError, OSError)
        yield _runner(
            client.get_executor(pure=False),
            lambda error: isinstance(error, lost) or client.status != "running",
        )


def open_runner(
    scheduler: str | None, processes: int, tell: Callable[[str], None]
) -> contextlib.AbstractContextManager[Runner]:
    if scheduler is not None:
        return _cluster(scheduler, tell)
    return _local(processes) if processes > 1 else contextlib.nullcontext(_run_here)
