"""Run independent jobs in series, in local processes or on an executor, with the same results."""

import multiprocessing
import signal
import statistics
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import ExitStack
from itertools import chain
from typing import Any, NamedTuple

import cloudpickle
import loky
from threadpoolctl import threadpool_limits

from fieldlife.errors import DataError, EstimationError, FitWarning
from fieldlife.studies.progress import progress_bar

Job = Callable[[], Any]

# What a new process spends on imports and compiled code. The first job in series pays it too.
STARTUP_SECONDS = 4.0
# Enough to feed a large cluster, without holding every data set of a study at once.
_MOST_SUBMITTED = 512
# A worker whose parent was killed gets no more jobs, and then leaves by itself.
_IDLE_SECONDS = 60
# On Windows a wait without a timeout cannot be interrupted.
_POLL_SECONDS = 0.5
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
# Compiled functions, warning filters and thread limits belong to the whole process.
_ONE_JOB_AT_A_TIME = threading.RLock()


class _Outcome(NamedTuple):
    value: Any
    warned: tuple[tuple[str, type[Warning]], ...] = ()


_Numbered = Iterator[tuple[int, Job]]
_Deliver = Callable[[int, _Outcome], None]


def run_jobs(
    jobs: Iterable[Job],
    total: int,
    *,
    label: str,
    executor: Executor | None = None,
    progressbar: bool | None = None,
    on_result: Callable[[dict[int, Any]], None] | None = None,
) -> list[Any]:
    """Return what each of ``total`` jobs returned or raised, in order.

    ``jobs`` is read in this process, in order, as workers become free. ``on_result`` sees the results so far,
    by position, and may raise to stop the run. Fit warnings are muted, since each fit keeps its own; any
    other warning is repeated here, once.
    """
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "With Dask, pass client.get_executor()."
        )
    results: dict[int, Any] = {}
    warned: dict[tuple[str, type[Warning]], None] = {}
    with progress_bar(label, total, progressbar) as advance:

        def deliver(position: int, outcome: _Outcome) -> None:
            results[position] = outcome.value
            warned.update(dict.fromkeys(outcome.warned))
            advance()
            if on_result:
                on_result(results)

        waiting: _Numbered = enumerate(jobs)
        if executor is None:
            _run_in_series(waiting, total, deliver)
        else:
            waiting = _run_on_executor(executor, waiting, deliver)
        if executor is not None and len(results) < total:
            note = f"The executor lost {total - len(results)} of {total} jobs, which were run here instead."
            warned[note, RuntimeWarning] = None
        _run_in_processes(waiting, deliver)
    for message, category in warned:
        warnings.warn(message, category, stacklevel=3)
    return [results[position] for position in range(total)]


def _run(job: Job) -> _Outcome:
    with _ONE_JOB_AT_A_TIME, threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", FitWarning)
        try:
            value = job()
        except Exception as error:
            value = error
    return _Outcome(value, tuple((str(warning.message), warning.category) for warning in caught))


def _run_pickled(job: bytes) -> bytes:
    # Passing bytes lets every executor carry classes defined in a script or a notebook.
    outcome = _run(cloudpickle.loads(job))
    if isinstance(outcome.value, Exception):
        outcome = outcome._replace(value=portable(outcome.value))
    return cloudpickle.dumps(outcome)


def portable(error: Exception) -> Exception:
    """Return the error in a form that survives pickling, with the traceback of an unexpected one."""
    where = "".join(traceback.format_exception(error))
    try:
        error = cloudpickle.loads(cloudpickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    if not isinstance(error, DataError | EstimationError):
        error.add_note(f"It was first raised here:\n{where}")
    return error


def _pickled(numbered: _Numbered, deliver: _Deliver) -> Iterator[tuple[int, Job, bytes]]:
    """Yield the jobs that can travel, and run here those that cannot."""
    for position, job in numbered:
        try:
            payload = cloudpickle.dumps(job)
        except Exception:
            deliver(position, _run(job))
        else:
            yield position, job, payload


def repays_processes(seconds: list[float], left: int, cores: int) -> bool:
    """Tell from the jobs timed so far whether processes would finish the rest sooner."""
    each = statistics.median_low(seconds[1:]) if len(seconds) > 1 else seconds[0] - STARTUP_SECONDS
    rounds_saved = left - -(-left // cores)
    return rounds_saved > 0 and each * rounds_saved > STARTUP_SECONDS


def _run_in_series(waiting: _Numbered, total: int, deliver: _Deliver) -> None:
    """Run jobs here for as long as that is quickest. This also fills the disk cache for the workers."""
    seconds, cores = [], loky.cpu_count()
    for position, job in waiting:
        start = time.perf_counter()
        outcome = _run(job)
        seconds.append(time.perf_counter() - start)
        deliver(position, outcome)
        if not multiprocessing.current_process().daemon and repays_processes(
            seconds[-50:], total - len(seconds), cores
        ):
            return


def _finished(running: Iterable[Future]) -> set[Future]:
    running = list(running)
    # `wait` alone would miss a future that its executor cancelled while shutting down.
    while not (done := {future for future in running if future.done()}):
        wait(running, _POLL_SECONDS, FIRST_COMPLETED)
    return done


def _run_on_executor(executor: Executor, waiting: _Numbered, deliver: _Deliver) -> _Numbered:
    """Run the jobs on the user's executor, and return those that it lost."""
    ready = _pickled(waiting, deliver)
    running: dict[Future, tuple[int, Job]] = {}
    lost: list[tuple[int, Job]] = []
    started = False
    try:
        while (item := next(ready, None)) or running:
            if item:
                position, job, payload = item
                try:
                    running[executor.submit(_run_pickled, payload)] = position, job
                except RuntimeError:
                    if not started:
                        raise
                    lost.append((position, job))
                    ready = iter(())
                started = True
            must_wait = not item or len(running) >= _MOST_SUBMITTED
            for future in _finished(running) if must_wait else [f for f in running if f.done()]:
                position, job = running.pop(future)
                try:
                    outcome = cloudpickle.loads(future.result())
                except (Exception, CancelledError):
                    lost.append((position, job))
                else:
                    deliver(position, outcome)
    finally:
        for future in running:
            future.cancel()
    return chain(lost, waiting)


class _Worker:
    """One process with one job, so that a crash harms no other job and names its cause.

    Loky starts a new interpreter, as spawn does, but does not run the user's script again in it.
    """

    def __init__(self) -> None:
        self._process: Any = None

    def start(self, position: int, payload: bytes, is_retry: bool = False) -> Future:
        self.position, self.payload, self.is_retry = position, payload, is_retry
        # Ctrl-C reaches the whole process group, and is for the parent alone to act on.
        self._process = self._process or loky.ProcessPoolExecutor(
            1,
            timeout=_IDLE_SECONDS,
            initializer=signal.signal,
            initargs=(signal.SIGINT, signal.SIG_IGN),
            env=_ONE_THREAD,
        )
        try:
            return self._process.submit(_run_pickled, payload)
        except BrokenExecutor:
            self.stop()
            return self.start(position, payload, is_retry)

    def stop(self) -> None:
        if self._process:
            self._process.shutdown(kill_workers=True)
            self._process = None


def _run_in_processes(waiting: _Numbered, deliver: _Deliver) -> None:
    """Run the jobs on a process per core. A job whose process dies gets one more try."""
    running: dict[Future, _Worker] = {}
    idle = [_Worker() for _ in range(loky.cpu_count())]

    def collect() -> None:
        for future in _finished(running):
            worker = running.pop(future)
            try:
                outcome = cloudpickle.loads(future.result())
            except BrokenExecutor as error:
                worker.stop()
                if not worker.is_retry:
                    running[worker.start(worker.position, worker.payload, is_retry=True)] = worker
                    continue
                death = RuntimeError("The worker process died twice on this fit. It may need more memory.")
                death.__cause__ = error
                outcome = _Outcome(death)
            except Exception as error:
                outcome = _Outcome(error)
            idle.append(worker)
            deliver(worker.position, outcome)

    with ExitStack() as stack:
        for worker in idle:
            stack.callback(worker.stop)
        for position, job, payload in _pickled(waiting, deliver):
            while not idle:
                collect()
            worker = idle.pop()
            try:
                running[worker.start(position, payload)] = worker
            except (OSError, NotImplementedError):  # Some sandboxes allow no processes or semaphores.
                idle.append(worker)
                deliver(position, _run(job))
        while running:
            collect()
