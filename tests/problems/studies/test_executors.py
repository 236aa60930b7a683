import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import problems
from ie_solver import ConvergenceWarning
from problems.studies import executors, tasks
from problems.studies.workers import KilledWorker, Workers

MODEL = problems.CramerLundberg(claim_intensity=1, claim_size=stats.gamma(2), loading=0.1)
QUESTION = {"at": [0, 5], "vary": {"loading": [0.1, 0.2, 0.3, 0.4]}, "tol": 1e-5}


class Scripted(Executor):
    """Runs each task at once, but for those that are to raise."""

    def __init__(self, *errors):
        self.errors = list(errors)

    def submit(self, function, *arguments):
        future, error = Future(), self.errors.pop(0) if self.errors else None
        future.set_exception(error) if error else future.set_result(function(*arguments))
        return future


def swept(out, **settings):
    study = MODEL.sweep(out=out, **QUESTION, **settings)
    assert not study.remarks
    return study


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken") / "out.csv"
    swept(out, workers=1)
    return out.read_bytes()


def test_threads_give_the_same_file(tmp_path, unbroken):
    with ThreadPoolExecutor(2) as threads:
        swept(tmp_path / "out.csv", executor=threads)
    assert (tmp_path / "out.csv").read_bytes() == unbroken


def test_long_work_moves_to_workers(monkeypatch):
    counts = []
    monkeypatch.setattr(executors, "cores", lambda: 3)
    monkeypatch.setattr(executors, "Workers", lambda count: counts.append(count) or Scripted())
    for seconds, expected in [(np.inf, []), (0, [3])]:
        monkeypatch.setattr(executors, "SECONDS_WORTH_WORKERS", seconds)
        assert swept(None).value[:, 0] == pytest.approx(1 / np.array([1.1, 1.2, 1.3, 1.4]), 1e-5)
        assert counts == expected


def test_a_lambda_stays_in_this_process():
    question = {"vary": {"loading": [0.25, 1]}, "discount": 0, "penalty": lambda before, deficit: 2 + 0 * deficit}
    study = MODEL.sweep("ruin-time-transform", [0], workers=2, tol=1e-5, **question)
    assert study.value[:, 0] == pytest.approx([1.6, 1], 1e-5)
    assert study.notes == (executors.NOT_SENT_NOTE,)


def test_a_class_that_the_worker_lacks_stays_too(monkeypatch):
    monkeypatch.setattr(executors, "solve_packed", lambda parcel: tasks.solve_packed(b"c__main__\nMissing\n."))
    study = MODEL.sweep(executor=Scripted(), **QUESTION)
    assert (study.converged, study.notes) == (True, (executors.NOT_SENT_NOTE,))


def test_a_crash_is_a_row_that_a_rerun_tries_again(tmp_path, unbroken):
    with pytest.warns(ConvergenceWarning, match="1 crashed"):
        swept(tmp_path / "out.csv", executor=Scripted(None, KilledWorker()))
    assert swept(tmp_path / "out.csv").resumed == 3
    assert (tmp_path / "out.csv").read_bytes() == unbroken


@pytest.mark.parametrize(
    ("error", "raised"), [(OSError(), problems.InputError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_an_interruption_keeps_the_finished_rows(tmp_path, unbroken, error, raised):
    with pytest.raises(raised):
        swept(tmp_path / "out.csv", executor=Scripted(None, None, error))
    assert swept(tmp_path / "out.csv").resumed == 2
    assert (tmp_path / "out.csv").read_bytes() == unbroken


def test_workers_have_one_thread_outlive_a_crash_and_end_with_the_pool(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    with Workers(1) as workers:
        assert isinstance(workers.submit(os._exit, 1).exception(), KilledWorker)
        assert workers.submit(print, "no result").result() is None
        assert workers.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
        endless = workers.submit(time.sleep, 1000)
    assert endless.cancelled() or endless.exception()


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_busy_worker_ends_with_its_killed_parent():
    task = "print('busy', flush=True); import time; time.sleep(100)"
    script = f"from problems.studies.workers import Workers; Workers(1).submit(exec, {task!r}).result()"
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as parent:
        assert parent.stderr.readline() == b"busy\n"
        parent.send_signal(signal.SIGKILL)
        parent.communicate(timeout=60)  # The worker holds the other end of the pipe.


def test_a_killed_script_without_a_main_guard_resumes(tmp_path):
    out, script = tmp_path / "out.csv", tmp_path / "script.py"
    keys = {"claim_intensity": 1, "claim_size": {"dist": "exponential", "mean": 1}, "loading": 0.1}
    question = {"at": [0, 5], "vary": {"loading": [count / 10 for count in range(1, 13)]}, "horizon": 2, "tol": 1e-4}
    script.write_text(
        f"import problems\nproblems.CramerLundberg(**{keys}).sweep(out='out.csv', workers=2, **{question})"
    )
    with subprocess.Popen([sys.executable, script], cwd=tmp_path, stderr=subprocess.PIPE) as process:
        while process.poll() is None and not (out.exists() and out.read_bytes().count(b"\n") > 4):
            time.sleep(0.005)
        process.kill()
        assert process.communicate(timeout=60)[1] == b""
    model = problems.CramerLundberg(**keys)
    resumed = model.sweep(out=out, workers=1, **question)
    assert resumed.resumed >= 2
    assert resumed.value == pytest.approx(model.sweep(workers=1, **question).value, rel=1e-9)


# Dask leaves some of its sockets to the garbage collector.
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_dask_resumes_to_the_same_file(tmp_path, unbroken, monkeypatch):
    distributed = pytest.importorskip("distributed")
    out, data = tmp_path / "out.csv", MODEL.replace(claim_size=np.arange(1.0, 31))
    out.write_bytes(unbroken[: len(unbroken) // 2])
    resampling = {"at": [9], "samples": 4, "seed": 1, "approximation": "de-vylder"}
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **loopback) as cluster:
        address = cluster.scheduler_address
        assert swept(out, executor=address).resumed == 1
        with distributed.Client(cluster) as client:
            samples = data.bootstrap(executor=client, **resampling).samples
    assert out.read_bytes() == unbroken
    assert np.array_equal(samples, data.bootstrap(**resampling).samples)
    monkeypatch.setattr(executors, "CONNECT_SECONDS", 0.1)
    with pytest.raises(problems.InputError, match="no Dask scheduler answers"):
        swept(None, executor=address)


def test_a_scheduler_needs_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(problems.InputError, match=r"pip install .dask\[distributed\]"):
        swept(None, executor="tcp://127.0.0.1:8786")
