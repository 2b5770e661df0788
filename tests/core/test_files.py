"""Files that another program holds, and the names of files. They also run on Windows."""

import json
import os
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import ssfw
from ssfw import sdk

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks open files")
SIMULATE = "run simulate birth-death --time 1 --samples 64 --seed 1"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def hold(monkeypatch, name, times):
    """Refuse so many attempts to replace the file, as Windows does while it is open."""
    replace, attempts = Path.replace, []

    def refusing(self, target):
        if Path(target).name == name and len(attempts) < times:
            attempts.append(target)
            raise PermissionError(13, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", refusing)


def write(name, content):
    with sdk.atomic_write(name) as file:
        file.write(content)


def test_a_file_that_is_held_for_a_moment_is_replaced(monkeypatch):
    write("a.csv", b"old")
    hold(monkeypatch, "a.csv", 3)
    write("a.csv", b"new")
    assert {each.name: each.read_bytes() for each in Path().iterdir()} == {"a.csv": b"new"}


def test_a_result_is_kept_beside_a_file_that_stays_held(cli, monkeypatch):
    write("a.json", b"old")
    hold(monkeypatch, "a.json", 100)
    done = cli(SIMULATE, "--out a.json")
    (spare,) = Path().glob("a-*.json")
    assert (done.status, Path("a.json").read_bytes()) == (1, b"old")
    assert "another program has it open" in done.err
    assert spare.name in done.err
    assert ssfw.Result.load(spare)[0].samples == 64


def test_a_checkpoint_that_cannot_be_written_warns_and_the_run_goes_on(monkeypatch, caplog):
    question = {"time": 1, "samples": 64, "seed": 1}
    hold(monkeypatch, "run.zip", 100)
    (row,) = ssfw.simulate("birth-death", checkpoint="run.zip", **question)
    assert row.estimate == ssfw.simulate("birth-death", **question)[0].estimate
    assert ["the checkpoint does not hold" in text for text in row.warnings] == [True]
    assert caplog.text.count("the run goes on") == 1
    assert not [*Path().iterdir()]


def test_a_checkpoint_that_is_written_in_the_end_leaves_no_warning(monkeypatch):
    hold(monkeypatch, "run.zip", 8)  # all the attempts of the first write
    (row,) = ssfw.simulate("birth-death", time=1, samples=64, seed=1, checkpoint="run.zip")
    assert not row.warnings
    assert Path("run.zip").exists()


@on_windows
@pytest.mark.parametrize("flag", ["--out a.csv", "--paths a.csv", "--plot a.png"])
def test_an_open_file_is_found_before_the_run(cli, flag):
    with open(flag.split()[1], "w"):
        done = cli(SIMULATE, flag)
    assert (done.status, done.out) == (2, "")
    assert "another program has it open" in done.err


@on_windows
def test_a_file_that_is_closed_soon_is_replaced():
    write("a.csv", b"old")
    with open("a.csv") as file:
        closing = threading.Timer(0.15, file.close)
        closing.start()
        write("a.csv", b"new")
        closing.join()
    assert Path("a.csv").read_bytes() == b"new"


@on_windows
def test_an_open_checkpoint_does_not_end_the_run(cli):
    with open("run.zip", "w"):
        done = cli(SIMULATE, "--checkpoint run.zip")
    assert done.status == 0
    assert "the checkpoint does not hold" in done.err


def chains(*names):
    for seed, name in enumerate(names):
        np.savetxt(name, np.random.default_rng(seed).normal(size=500), header="x", comments="")


def test_only_the_names_of_files_are_patterns(cli, monkeypatch):
    chains("chain1.csv", "chain2.csv", "MAP")
    by_pattern = cli("run variance chain*.csv --json --seed 1")
    by_name = cli("run variance chain1.csv chain2.csv --json --seed 1")
    rows = [json.loads(each.out)["results"][0] for each in (by_pattern, by_name)]
    assert rows[0]["estimate"] == rows[1]["estimate"]
    assert "none*.csv" in cli("run variance none*.csv").err

    # Click reads the process's own arguments in another way, and on Windows expands them.
    command = "ssfw run simulate gene-expression --time 1 --samples 8 --of M*P --out r.json"
    monkeypatch.setattr(sys, "argv", command.split())
    assert ssfw._cli.main.run_cli() == 0
    assert ssfw.Result.load("r.json")[0].quantity == "M*P"


def test_a_name_with_brackets_is_that_file(cli):
    chains("run[1].csv", "run1.csv")
    mean = json.loads(cli("run variance run[1].csv --json").out)["results"][0]["mean"]
    assert mean == pytest.approx(np.loadtxt("run[1].csv", skiprows=1).mean())


def test_a_tilde_is_the_users_folder(cli, monkeypatch, tmp_path):
    os.mkdir(home := tmp_path / "home")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    assert cli(SIMULATE, "--out ~/a.json --paths ~/b.csv").status == 0
    assert sorted(each.name for each in home.iterdir()) == ["a.json", "b.csv"]
