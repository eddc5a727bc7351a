"""Runs tasks in worker processes on this machine.

Each worker has its own pipe and one task at a time, so a crash costs that task and no other.
"""

import json
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress

from pipeline.workers.task import Outcome, Outcomes, Task
from rig.parallel import core_count

WORKER_COMMAND = (sys.executable, "-P", "-m", "pipeline.workers.worker")
_THREAD_SETTINGS = ("PRINTRIG_THREADS", "OPENCV_FOR_THREADS_NUM")
_BLAS_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def worker_environment(threads: int) -> dict[str, str]:
    shares = dict.fromkeys(_THREAD_SETTINGS, str(threads)) | dict.fromkeys(_BLAS_SETTINGS, "1")
    return {**os.environ, **shares, "PYTHONPATH": os.pathsep.join(sys.path)}


class _Worker:
    """A process that starts with its first task, and again after it has died."""

    def __init__(self, threads: int, timeout_s: float) -> None:
        self._threads, self._timeout_s = threads, timeout_s
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._is_closed = threading.Lock(), False

    def run(self, task: Task) -> Outcome:
        with self._lock:
            if self._is_closed:
                return Outcome.of_failure(task.metrics, "the run was stopped")
            process = self._process = self._process or self._start()
        assert process.stdin and process.stdout
        timer = threading.Timer(self._timeout_s, process.kill)
        timer.start()
        try:
            process.stdin.write(json.dumps(vars(task)).encode() + b"\n")
            process.stdin.flush()
            return Outcome(**json.loads(process.stdout.readline()))
        except (OSError, ValueError):
            self.reap()
            cause = f"the worker died on it (status {process.returncode}), perhaps for lack of memory"
            late = f"took more than {self._timeout_s:g} s, which is the study's timeout_s"
            return Outcome.of_failure(task.metrics, late if timer.finished.wait(0.1) else cause)
        finally:
            timer.cancel()

    def _start(self) -> subprocess.Popen[bytes]:
        # In a session of its own, so that Ctrl-C reaches only the run, which then ends its workers.
        return subprocess.Popen(
            WORKER_COMMAND,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=worker_environment(self._threads),
            start_new_session=True,
        )

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            if self._process:
                self._process.kill()

    def reap(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()
            process.wait()


def run_locally(tasks: Sequence[Task], *, workers: int | None, timeout_s: float) -> Outcomes:
    count = min(workers or core_count(), len(tasks))
    crew = [_Worker(max(1, core_count() // count), timeout_s) for _ in range(count)]
    idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
    for worker in crew:
        idle.put(worker)

    def run(index: int) -> tuple[int, Outcome]:
        worker = idle.get()
        try:
            return index, worker.run(tasks[index])
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(count)
    try:
        # From a generator, so that no list keeps the finished outcomes and their pictures.
        for future in as_completed(pool.submit(run, index) for index in range(len(tasks))):
            yield future.result()
    finally:
        for worker in crew:
            worker.close()
        pool.shutdown(cancel_futures=True)
        for worker in crew:
            worker.reap()
