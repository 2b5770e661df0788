"""A Dask scheduler that goes away in the middle of a run."""

import json
import math
import signal
import sys

import pytest

import ssfw
from ssfw._core.base.progress import ProgressBar
from support import assert_agrees, python

distributed = pytest.importorskip("distributed")
pytestmark = [
    pytest.mark.heavy,
    pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals"),
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),  # Dask warns where there is no network
]

# A scheduler and a worker on loopback. SIGTERM closes the scheduler in good order.
CLUSTER = """
import asyncio, logging, signal
from distributed import Scheduler, Worker
logging.disable()
async def main():
    async with Scheduler(host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0") as scheduler:
        stop = asyncio.Event()
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stop.set)
        await Worker(scheduler.address, nthreads=1, host="127.0.0.1")
        print(scheduler.address, flush=True)
        await stop.wait()
asyncio.run(main())
"""
# The command line, which signals the cluster once some batches are in.
COMMAND = """
import os, sys
from ssfw._core.base.progress import ProgressBar
from ssfw._cli.main import main
pending = [(int(sys.argv.pop(1)), int(sys.argv.pop(1)))]
def update(self, fraction, events):
    if events > 1e6 and pending:
        os.kill(*pending.pop())
ProgressBar.update = update
main()
"""
MEAN = 20 * (1 - math.exp(-0.5))


@pytest.fixture
def cluster():
    with python("-c", CLUSTER) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()


@pytest.mark.parametrize("how", ["SIGKILL", "SIGTERM"])
def test_one_line_status_1_and_the_result_so_far(cluster, how, tmp_path):
    process, address = cluster
    words = "run simulate birth-death --time 5 --seed 1 --samples 1e12 --max-seconds 60 --json"
    flags = "--scheduler", address, "--out", tmp_path / "r.json"
    run = python("-c", COMMAND, process.pid, int(getattr(signal, how)), *words.split(), *flags)
    out, err = run.communicate(timeout=100)
    assert (run.returncode, err.count("\n")) == (1, 1), err
    assert err.startswith(f"error: the loss of the scheduler at {address} ended the run")
    assert json.loads(out)["interrupted"]
    (row,) = ssfw.Result.load(tmp_path / "r.json")
    assert_agrees(row, MEAN)
    assert row.warnings == ("the loss of the scheduler ended the run early",)


def test_python_gets_the_result_and_a_checkpoint_goes_on(cluster, tmp_path, monkeypatch):
    process, address = cluster
    question = {"time": 5, "seed": 1, "samples": 10**6, "checkpoint": tmp_path / "c"}
    with distributed.Client(address, set_as_default=False) as client, monkeypatch.context() as m:
        with pytest.raises(ssfw.RunError, match="events") as fault:  # a batch's own error
            ssfw.simulate("birth-death", time=5, max_events=2, executor=client)
        assert "scheduler" not in str(fault.value)
        m.setattr(ProgressBar, "update", lambda _, done, events: done > 0.1 and process.kill())
        with pytest.raises(ssfw.RunError, match="loss of the scheduler") as loss:
            ssfw.simulate("birth-death", executor=client, **question)
    assert 0 < loss.value.result[0].samples < 10**6
    whole = ssfw.simulate("birth-death", **{**question, "checkpoint": None})
    assert ssfw.simulate("birth-death", **question)[0].ci == whole[0].ci
