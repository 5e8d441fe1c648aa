"""What every call does: progress, Ctrl-C, the GIL, exceptions and results."""

import html
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings

import pytest
from conftest import make_arrays

import wfeval

# Each would take hours.
ENDLESS = [
    {"attacks": "compact", "epochs": 10_000, "folds": 20},
    {"attacks": "knn", "knn_rounds": 1_000_000, "folds": 20},
]


@pytest.mark.parametrize("options", ENDLESS)
def test_other_threads_run_and_ctrl_c_ends_every_thread_of_the_job(dataset, options):
    def threads():
        return set(os.listdir("/proc/self/task"))

    def press():
        # This thread gets here only if the job has released the GIL.
        while len(threads() - before) < 3:
            time.sleep(0.01)
        time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGINT)

    if sys.platform != "linux":
        pytest.skip("it counts threads in /proc")
    before = threads()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        wfeval.attack(dataset, **options, threads=2, quiet=True)
    signal.signal(signal.SIGINT, previous)
    for _ in range(600):
        if not threads() - before:
            break
        time.sleep(0.05)
    assert not threads() - before
    assert wfeval.attack(dataset, "kfp", trees=5, quiet=True).to_dict()["visits"] == len(dataset)


def test_progress_and_warnings_come_unless_quiet(capfd):
    few = wfeval.Dataset.from_arrays(*make_arrays(visits=3))
    with pytest.warns(wfeval.Caveat, match="Used 3 folds instead of 10") as told:
        wfeval.attack(few, "kfp", trees=5)
    assert told[0].filename == __file__
    printed = capfd.readouterr()
    assert not printed.out
    assert printed.err.startswith("k-FP: 0 of 3 folds")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        wfeval.attack(few, "kfp", trees=5, quiet=True)
    assert capfd.readouterr() == ("", "")


def test_errors_are_ordinary_exceptions_with_our_messages(dataset, tmp_path):
    (tmp_path / "0-0").write_text("0\t1\n1\tlarge\n")
    with pytest.raises(wfeval.Error, match="0-0, line 2"):
        wfeval.load(tmp_path)
    with pytest.raises(FileNotFoundError, match="missing"):
        wfeval.load(tmp_path / "missing")
    with pytest.raises(TypeError, match=r"there is no option fold; there are .*folds"):
        wfeval.attack(dataset, fold=3)
    with pytest.raises(ValueError, match="folds is 1, but must be from 2 to 1000"):
        wfeval.attack(dataset, folds=1)
    with pytest.raises(ValueError, match="invalid value '-3'"):
        wfeval.attack(dataset, folds=-3)
    with pytest.raises(TypeError, match="takes True or False, not 1"):
        wfeval.attack(dataset, open_world=1)
    with pytest.raises(TypeError, match=r"max_visits is an option of wfeval\.load"):
        wfeval.attack(dataset, max_visits=5)
    with pytest.raises(ValueError, match="seed is -1"):
        wfeval.attack(dataset, seed=-1)
    with pytest.raises(ValueError, match="not Seculink traffic"):
        wfeval.deniability(dataset)
    with pytest.raises(TypeError, match="give max_pages to load"):
        wfeval.deniability(dataset, max_pages=2)
    with pytest.raises(TypeError, match=r"wfeval\.Dataset or a path"):
        wfeval.attack([1, 2])
    with pytest.raises(OSError, match="cannot make"):
        wfeval.attack(dataset, out=tmp_path / "0-0/results")


def test_a_notebook_gets_the_report_and_users_text_stays_text(tmp_path):
    times, sizes, pages = make_arrays(pages=2, visits=4)
    names = [['"><script>', "=1+1,\n"][page] for page in pages]
    result = wfeval.attack(wfeval.Dataset.from_arrays(times, sizes, names), "kfp", trees=5, quiet=True)
    frame = result._repr_html_()
    assert html.unescape(frame.split('srcdoc="')[1].split('"')[0]) == result.to_html()
    assert "<script>" not in frame + result.to_html()
    assert {row["page"] for row in result.tables["predictions"]} == set(names)
    result.save(tmp_path)
    assert (tmp_path / "report.html").read_text() == result.to_html()


def accuracy(seed):
    dataset = wfeval.Dataset.from_arrays(*make_arrays())
    return wfeval.attack(dataset, "kfp", trees=5, seed=seed, quiet=True).tables["attacks"][0]["accuracy"]


def test_a_forked_process_can_work_after_its_parent_has():
    here = accuracy(3)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(accuracy, [3]).get(timeout=60) == here
