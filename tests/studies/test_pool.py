"""The pool, on jobs that need no model: order, crashes, warnings, threads and Ctrl-C."""

import io
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import psutil
import pytest
from threadpoolctl import threadpool_info

from fieldlife.studies import pool

run = partial(pool.run_jobs, label="Testing")


@pytest.fixture
def eager(monkeypatch):
    """Go to two processes after the first job, however quick it is."""
    monkeypatch.setattr(pool, "repays_processes", lambda *_: True)
    monkeypatch.setattr(pool.loky, "cpu_count", lambda: 2)


def dies_once(marker):
    def job():
        if not marker.exists():
            marker.touch()
            os._exit(1)
        return "second try"

    return job


@pytest.mark.parametrize(
    ("seconds", "left", "cores", "expected"),
    [
        ([3.0], 500, 8, False),
        ([60.0], 3, 8, True),
        ([3.0, 0.1], 20, 8, False),
        ([3.0, 0.1], 500, 2, True),
        ([3.0, 0.1], 500, 1, False),
        ([60.0, 60.0], 1, 8, False),
    ],
)
def test_processes_start_only_when_they_save_time(seconds, left, cores, expected):
    assert pool.repays_processes(seconds, left, cores) is expected


def test_quick_jobs_stay_in_this_process_and_print_nothing(capfd):
    assert run([os.getpid] * 3, 3) == [os.getpid()] * 3
    assert capfd.readouterr() == ("", "")


def test_a_terminal_gets_a_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal())
    run([int] * 3, 3)
    assert "3/3" in sys.stderr.getvalue()


def test_workers_have_one_thread_and_are_gone_afterwards(eager):
    def job():
        import scipy.linalg  # noqa: F401

        return os.getpid(), {library["num_threads"] for library in threadpool_info()}

    pids, threads = zip(*run([job] * 3, 3)[1:], strict=True)
    assert len({*pids, os.getpid()}) == 3
    assert threads == ({1}, {1})
    assert not any(map(psutil.pid_exists, pids))


def test_a_crash_costs_only_the_job_that_always_crashes(eager, tmp_path):
    jobs = [int, dies_once(tmp_path / "died"), lambda: os._exit(1), lambda: 1 / 0, lambda: "after"]
    first, retried, fatal, raised, last = run(jobs, 5)
    assert (first, retried, last) == (0, "second try", "after")
    assert "died twice" in str(fatal)
    assert isinstance(raised, ZeroDivisionError)
    assert "in <lambda>" in raised.__notes__[0]


def test_what_cannot_be_pickled_is_not_lost(eager):
    class Awkward(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    def job():
        raise Awkward("this", "that")

    _, locked, awkward = run([int, threading.Lock().locked, job], 3)
    assert locked is False
    assert str(awkward) == "Awkward: this and that"


def test_jobs_run_here_where_no_process_can_start(eager, monkeypatch):
    def refuse(*_, **__):
        raise OSError("Function not implemented")

    monkeypatch.setattr(pool.loky, "ProcessPoolExecutor", refuse)
    assert run([os.getpid] * 4, 4) == [os.getpid()] * 4


def test_a_workers_warning_is_repeated_once(eager):
    jobs = [int] + [lambda: warnings.warn("overflow", RuntimeWarning, stacklevel=1)] * 3
    with pytest.warns(RuntimeWarning, match="overflow") as caught:
        run(jobs, 4)
    assert len(caught) == 1


def test_more_jobs_than_are_submitted_at_once_keep_their_order(monkeypatch):
    monkeypatch.setattr(pool, "_MOST_SUBMITTED", 3)
    with ThreadPoolExecutor(2) as executor:
        assert run((partial(abs, -n) for n in range(10)), 10, executor=executor) == list(range(10))


@pytest.mark.parametrize("at_once", [1, 512])
def test_a_broken_executor_loses_nothing(tmp_path, monkeypatch, at_once):
    monkeypatch.setattr(pool, "_MOST_SUBMITTED", at_once)
    jobs = [lambda: 1, dies_once(tmp_path / "died"), lambda: 3, lambda: 4]
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor,
        pytest.warns(RuntimeWarning, match="The executor lost"),
    ):
        assert run(jobs, 4, executor=executor) == [1, "second try", 3, 4]


def test_an_unusable_executor_is_refused():
    with pytest.raises(TypeError, match="get_executor"):
        run([int], 1, executor=4)
    with ThreadPoolExecutor() as executor:
        pass
    with pytest.raises(RuntimeError, match="shutdown"):
        run([int], 1, executor=executor)


UNGUARDED_SCRIPT = """
import os, time
from fieldlife.studies import pool

pool.repays_processes, pool.loky.cpu_count = lambda *_: True, lambda: 2
os.write(1, b"started\\n")

def job():
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(3600)

try:
    pool.run_jobs([int] + [job] * 5, 6, label="Testing")
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_an_unguarded_script_runs_once_and_ctrl_c_leaves_no_worker(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell makes its background jobs ignore Ctrl-C, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as script:
        try:
            assert script.stdout.readline() == "started\n"
            workers = [int(script.stdout.readline()) for _ in range(2)]
            os.killpg(script.pid, signal.SIGINT)
            assert script.communicate(timeout=120) == ("interrupted\n", "")
        finally:
            if script.poll() is None:
                os.killpg(script.pid, signal.SIGKILL)
    assert not any(map(psutil.pid_exists, workers))
