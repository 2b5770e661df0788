"""Checkpoints, executors and reruns all give the numbers of a plain run."""

import json
import multiprocessing
import shutil
import socket
import threading
import time
import zipfile
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import ssfw
from ssfw._core.base.progress import ProgressBar
from ssfw._core.sampling import checkpoint
from ssfw_plugins._lib.mcmc import chains
from ssfw_plugins.tasks.variance import runs
from support import OUTBREAK, STORED, network, output_of, python

DEATH = network({"X": 10}, ("X ->", "k * X"), k=0.3)
FIT = {"model": DEATH, "data": {"time": [1, 2], "X": [8, 5]}, "prior": {"k": "gamma(2, 4)"}}
GENE = {"model": "gene-expression", "of": "P", "wrt": "theta", "time": 30}
RUNS = {
    "simulate": ("simulate", {"model": "birth-death", "time": 50, "sweep": {"birth": [1, 2]}}),
    "compare": ("sensitivity", {**GENE, "method": ["clr", "fd"], "rtol": 0.07}),
    "auto": (
        "sensitivity",
        {"model": "two-gene", "of": "pAB", "wrt": "kr", "time": 9, "rtol": 0.05},
    ),
    "steady": ("sensitivity", {"model": "birth-death", "steady_state": True, "samples": 3000}),
    "probability": ("probability", {"model": "mm1", "reach": "Q >= 30", "before": "Q == 0"}),
    "variance": ("variance", {"model": "ar1", "time": 1e5, "samples": 3}),
    "path-mcmc": ("posterior", {**OUTBREAK, "samples": 4000, "method": "path-mcmc:warm_up=100"}),
    "exact-mcmc": ("posterior", {**FIT, "samples": 4000}),
    "pmmh": ("posterior", {**FIT, "samples": 1200, "method": "pmmh:warm_up=100"}),
}


def run(name, **more):
    task, keywords = RUNS[name]
    return getattr(ssfw, task)(**{"seed": 1, "workers": 1, **keywords, **more})


def numbers(result):
    return [(row.method, row.estimate, row.ci, row.samples, row.events) for row in result]


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.heavy
def test_a_run_resumes_from_any_moment(name, tmp_path, monkeypatch):
    whole, file, copies = run(name), tmp_path / "run.ckpt", []
    write = checkpoint.Checkpoint.write

    def write_and_copy(self):
        write(self)
        copies.append(file.read_bytes())

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint.Checkpoint, "write", write_and_copy)
        patch.setattr(checkpoint.Checkpoint, "due", True)
        patch.setattr(runs, "SLICE_EVENTS", 30_000)
        patch.setattr(chains, "_SLICE_SECONDS", 0.01)
        assert numbers(run(name, checkpoint=file)) == numbers(whole)
    assert len(copies) > 4
    for content in (copies[len(copies) // 3], copies[2 * len(copies) // 3]):
        file.write_bytes(content)
        assert numbers(run(name, checkpoint=file, seed=None, workers=2)) == numbers(whole)


def test_a_finished_checkpoint_draws_nothing_more(tmp_path, monkeypatch):
    first = run("compare", checkpoint=tmp_path / "c")
    monkeypatch.setattr(ThreadPoolExecutor, "submit", None)
    assert numbers(run("compare", checkpoint=tmp_path / "c")) == numbers(first)


def test_ctrl_c_is_saved_too(tmp_path, monkeypatch):
    def press(_, fraction, events):
        if fraction > 0.3:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(ProgressBar, "update", press)
        with pytest.raises(ssfw.Interrupted):
            run("probability", checkpoint=tmp_path / "c")
    assert numbers(run("probability", checkpoint=tmp_path / "c")) == numbers(run("probability"))


def saved_samples(file):
    if not file.exists():
        return 0
    with zipfile.ZipFile(file) as archive:
        states = json.loads(archive.read("state.json"))["states"].values()
    return sum(job["totals"]["values"]["count"] for s in states for job in s["jobs"] if job)


@pytest.mark.heavy
def test_a_killed_process_resumes(tmp_path):
    file, samples = tmp_path / "c", 600_000
    asked = f"gene-expression --of P --wrt theta --time 30 -m clr --samples {samples} --json"
    command = ["-m", "ssfw", "run", "sensitivity", *asked.split(), "--checkpoint", file]
    # On a fast machine the whole run takes less than the usual time between two saves.
    eager = (
        "import runpy, ssfw._core.sampling.checkpoint as c; c._LEAST_INTERVAL = 0.0; "
        "runpy.run_module('ssfw', run_name='__main__')"
    )
    process = python("-c", eager, *command[2:], "--workers", 1)
    while not saved_samples(file) and process.poll() is None:
        time.sleep(0.02)
    process.kill()
    process.communicate()
    assert 0 < saved_samples(file) < samples
    resumed = json.loads(output_of(python(*command)))
    (whole,) = ssfw.sensitivity(**GENE, method="clr", samples=samples, seed=resumed["seed"])
    assert resumed["results"][0]["ci"] == list(whole.ci)


STORED_RUN = {"model": "birth-death", "time": 5, "samples": 3000, "method": "clr", "seed": 1}


def test_a_stored_checkpoint_of_version_1_resumes(tmp_path):
    file = shutil.copy(STORED / "checkpoint-1.zip", tmp_path)
    assert 0 < saved_samples(STORED / "checkpoint-1.zip") < 3000
    resumed = ssfw.sensitivity(**STORED_RUN, checkpoint=file)
    for row, whole in zip(resumed, ssfw.sensitivity(**STORED_RUN), strict=True):
        assert (row.samples, row.estimate) == (3000, pytest.approx(whole.estimate))


DOSED = ssfw.ReactionModel(
    state={"X": "poisson(n)", "Y": 0},
    parameters={"k": 2.0, "d": 0.1, "n": 5.0, "idle": 1.0},
    reactions={
        "in": ssfw.Reaction("-> X", rate="k"),
        "out": ssfw.Reaction("X ->", rate="d"),
        "aside": ssfw.Reaction("-> Y", rate="idle"),
    },
    events={"dose": ssfw.Event("time >= 1", {"X": "X + 10"})},
)
BEGUN = {"time": 5, "of": "X", "samples": 40_000, "seed": 1, "workers": 1}
# By file: the task, the model, and the method and the estimates of the run that was never stopped.
STORED_DEFAULTS = json.loads((STORED / "checkpoint-defaults.json").read_text())


@pytest.mark.parametrize("name", STORED_DEFAULTS)
def test_a_checkpoint_goes_on_with_the_default_that_it_began_with(name, tmp_path):
    task, model, method, estimates = STORED_DEFAULTS[name]
    file = shutil.copy(STORED / name, tmp_path)
    for _ in range(2):  # and again, once it has been written anew
        result = getattr(ssfw, task)(DOSED if model == "dosed" else model, checkpoint=file, **BEGUN)
        assert {row.details.get("chosen", row.method) for row in result} == {*method}
        # The first version sampled the last parameter of DOSED, which cannot matter.
        assert [row.estimate for row in result][:3] == pytest.approx(estimates[:3])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": 6}, "another time"),
        ({"set": {"birth": 3}}, "another parameters"),
        ({"method": "lr"}, "another method"),
        ({"seed": 2}, "--seed 1"),
        ({"rtol": 0.1}, "no rtol"),
        (
            {"model": network({"X": 0}, ("-> X", "birth"), ("X ->", "death"), birth=2, death=0.1)},
            "model",
        ),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_and_kept(tmp_path, change, message):
    file = tmp_path / "c"
    shutil.copy(STORED / "checkpoint-1.zip", file)
    with pytest.raises(ssfw.InputError, match=message):
        ssfw.sensitivity(**{**STORED_RUN, **change}, checkpoint=file)
    assert file.read_bytes() == (STORED / "checkpoint-1.zip").read_bytes()


@pytest.mark.parametrize(
    "damage", [lambda _: b"my notes", lambda b: b[:-30], lambda b: b[:90] + b"!" + b[91:]]
)
def test_a_file_that_is_no_checkpoint_is_refused_and_kept(tmp_path, damage):
    (tmp_path / "c").write_bytes(content := damage((STORED / "checkpoint-1.zip").read_bytes()))
    with pytest.raises(ssfw.InputError, match="no checkpoint, or is damaged"):
        ssfw.sensitivity(**STORED_RUN, checkpoint=tmp_path / "c")
    assert (tmp_path / "c").read_bytes() == content


@pytest.mark.heavy
def test_processes_give_the_numbers_of_threads():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for name in RUNS:
            assert numbers(run(name, executor=pool)) == numbers(run(name)), name
        with pytest.raises(ssfw.RunError, match="reaction 'r1' has the propensity"):
            ssfw.simulate(network({"X": 0}, ("-> X", "1 / X")), time=1, executor=pool)
    with ThreadPoolExecutor(2) as pool:
        assert numbers(run("compare", executor=pool)) == numbers(run("compare"))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # Dask warns where there is no network
@pytest.mark.heavy
def test_a_dask_cluster_that_loses_a_worker(cli, monkeypatch):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    ) as cluster:
        doomed, lost = cluster.workers[0].process.process._process, threading.Event()

        def lose_one(_, fraction, events):
            if fraction > 0.3 and not lost.is_set():
                doomed.kill()
                lost.set()

        monkeypatch.setattr(ProgressBar, "update", lose_one)
        done = cli(
            "run sensitivity gene-expression --of P --wrt theta --time 30 -m clr --seed 1",
            f"--samples 60000 --json --scheduler {cluster.scheduler_address}",
        )
    assert lost.is_set()
    (whole,) = ssfw.sensitivity(**GENE, method="clr", samples=60_000, seed=1, workers=2)
    assert json.loads(done.out)["results"][0]["ci"] == list(whole.ci)


def test_a_scheduler_that_is_not_there(cli):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        done = cli("run simulate birth-death --time 1 --scheduler", address)
    assert (done.status, "cannot connect" in done.err) == (2, True)


@pytest.mark.parametrize(
    "name", ["simulate", "compare", "steady", "probability", "variance", "pmmh"]
)
def test_a_saved_result_runs_again(name, tmp_path):
    first = run(name)
    first.save(tmp_path / "r.json")
    model = DEATH if name == "pmmh" else None
    assert numbers(ssfw.Result.load(tmp_path / "r.json").rerun(model=model)) == numbers(first)


def test_the_commands_on_a_saved_result(cli, tmp_path):
    model, saved = shutil.copy(ssfw.examples()["birth-death"], tmp_path), tmp_path / "r.json"
    cli("run simulate", [model], "--time 1,2 --set X=poisson(3) --set death=2 --out", saved)
    again = json.loads(cli("run", saved, "--json").out)
    assert again["results"][1]["ci"] == list(ssfw.Result.load(saved)[1].ci)
    assert "95% interval" in cli("show", saved, "--plot", tmp_path / "p.png").out
    assert (tmp_path / "p.png").stat().st_size
    with open(model, "a") as file:
        file.write("# edited")
    assert "has changed since" in cli("run", saved).err
