"""Runs tasks on a Dask cluster whose workers see the same files."""

import time
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from typing import Any

from pipeline.workers.task import Outcome, Outcomes, Task
from rig.errors import InputError

_CONNECT_TIMEOUT_S = 10
_POLL_S = 2
_WAIT_FOR_WORKERS_S = 120
_TASKS_PER_THREAD = 3
_KEPT = "What was measured is kept for the next run."


def _run_on_worker(fields: dict[str, Any]) -> Outcome:
    """The worker's module is heavy, and neither the client nor the scheduler needs it."""
    from pipeline.workers.worker import run_task

    return run_task(Task(**fields))


def run_on_cluster(tasks: Sequence[Task], *, address: str, timeout_s: float) -> Outcomes:
    """Dask gives a dead worker's tasks to another. A task that kills several workers fails."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask", advice="Install printrig[cluster].") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers there ({error})", source=address) from error
    waiting = iter(enumerate(tasks))
    running: dict[Any, int] = {}
    last_result = time.monotonic()
    try:
        while True:
            threads = sum(client.nthreads().values())
            room = max(0, _TASKS_PER_THREAD * max(threads, 1) - len(running))
            for index, task in islice(waiting, room):
                running[client.submit(_run_on_worker, vars(task), pure=False, priority=-index)] = index
            if not running:
                return
            with suppress(TimeoutError), client.as_current():
                distributed.wait(list(running), timeout=_POLL_S, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                index, last_result = running.pop(future), time.monotonic()
                yield index, _outcome(future, tasks[index])
            _check_patience(time.monotonic() - last_result, threads, timeout_s, address)
    except (OSError, CancelledError) as error:
        raise InputError("the Dask scheduler was lost", source=address, advice=_KEPT) from error
    finally:
        client.close()


def _check_patience(idle_s: float, threads: int, timeout_s: float, address: str) -> None:
    if not threads and idle_s > min(_WAIT_FOR_WORKERS_S, timeout_s):
        raise InputError("the Dask cluster has no workers", source=address, advice=_KEPT)
    if idle_s > timeout_s:
        raise InputError(
            f"the Dask cluster finished nothing in {timeout_s:g} s", source=address, advice=_KEPT
        )


def _outcome(future: Any, task: Task) -> Outcome:
    try:
        return future.result()
    except (OSError, CancelledError):
        raise
    except Exception as error:
        return Outcome.of_failure(task.metrics, f"failed on the cluster ({type(error).__name__}: {error})")
