"""The command line, and the files that it writes."""

import csv
import json
import math
import pickle

import pytest

import ssfw
from support import STORED, network

SENSITIVITY = "run sensitivity birth-death --time 5 --seed 1 --samples 1000"


def test_list_and_show(cli):
    listing = cli("list").out
    assert all(name in listing for name in ("next-reaction", "cfd", "clr", "sbml", "two-gene"))
    assert "direct" not in cli("list couplings").out
    assert all(word in cli("show fd").out for word in ("relative_step", "crp", "Anderson"))
    assert "S1*c2*(S1 - 1)/(2*N)" in cli("show decaying-dimerizing").out


def test_the_comparison_table(cli):
    done = cli(SENSITIVITY, "--wrt birth -m lr -m fd:coupling=crp")
    *_, title, header, first, second = done.out.splitlines()
    assert (done.status, done.err) == (0, "")
    assert title == "d E[X] / d birth at time 5"
    assert header.split()[:2] + header.split()[-4:] == [
        "method", "estimate", "samples", "events", "seconds", "efficiency",
    ]  # fmt: skip
    assert (first.split()[0], second.split()[0]) == ("lr", "fd:coupling=crp")


def test_json_is_strict_and_records_the_resolved_options(cli):
    done = cli(SENSITIVITY, "--time 0 --wrt birth -m fd --set death=1/5 --json")
    result = json.loads(done.out, parse_constant=pytest.fail)
    assert (result["schema"], result["task"], result["seed"]) == (1, "sensitivity", 1)
    assert result["question"]["parameters"] == {"birth": 2, "death": 0.2}
    at_zero, later = result["results"]
    assert at_zero["elasticity"] is None
    assert later["method"] == "fd:coupling=cfd"
    assert later["options"].items() >= {"coupling": "cfd", "step": 0.1, "scheme": "centred"}.items()
    assert later["ci"][0] < later["estimate"] < later["ci"][1]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{SENSITIVITY} -m clrr", "did you mean 'clr'"),
        (f"{SENSITIVITY} -m fd:stpe=1", "did you mean 'step'"),
        (f"{SENSITIVITY} -m fd:coupling=cfdd", "did you mean 'cfd'"),
        (f"{SENSITIVITY} -m crn", "coupling=crn"),
        (f"{SENSITIVITY} -m fd:step=-1", "above 0"),
        (f"{SENSITIVITY} --wrt brith", "did you mean 'birth'"),
        (f"{SENSITIVITY} --set deth=1", "did you mean 'death'"),
        (f"{SENSITIVITY} --set X=0.5", "not a count"),
        (f"{SENSITIVITY} --of x", "did you mean 'X'"),
        (f"{SENSITIVITY} --time -1", "negative"),
        (f"{SENSITIVITY} --time 0:1:1e9", "COUNT"),
        (f"{SENSITIVITY} --out result.txt", ".json or .csv"),
        (f"{SENSITIVITY} --plot no/such/folder.png", "folder does not exist"),
        (f"{SENSITIVITY} --smaples 3", "--samples"),
        ("run sensitivity birth-death", "--time"),
        ("run simulate birth-deth --time 1", "did you mean 'birth-death'"),
        ("run simulat birth-death", "did you mean 'simulate'"),
        ("show nothing.toml", "no such file"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, command, message):
    done = cli(command)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err


def test_a_failed_run_has_status_1_and_keeps_the_old_files(cli, tmp_path):
    (tmp_path / "paths.csv").write_text("earlier")
    done = cli("run simulate birth-death --time 1 --of 1/X --paths", tmp_path / "paths.csv")
    assert done.status == 1
    assert "'1/X' is inf" in done.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_paths_and_csv_results(cli, tmp_path):
    paths, out = tmp_path / "paths.csv", tmp_path / "out.csv"
    cli("run simulate birth-death --time 0:2:3 --of=-X --samples 300 --paths", paths, "--out", out)
    lines, rows = (list(csv.DictReader(p.read_text().splitlines())) for p in (paths, out))
    assert len(lines) == 900
    assert rows[2]["quantity"] == "'-X"
    mean = sum(float(line["'-X"]) for line in lines[2::3]) / 300
    assert float(rows[2]["estimate"]) == pytest.approx(mean)


@pytest.mark.parametrize(
    ("task", "options", "label"),
    [
        (ssfw.simulate, {"time": "0:5:11"}, "time"),
        (ssfw.sensitivity, {"time": 5}, "elasticity and 95% interval"),
        (ssfw.sensitivity, {"time": 5, "method": ["lr", "fd"]}, "efficiency (best is 1)"),
    ],
)
def test_plots(tmp_path, task, options, label):
    figure = task("birth-death", seed=1, samples=300, **options).plot(tmp_path / "plot.png")
    assert figure.axes[-1].get_xlabel() == label
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_result_survives_json_pickle_and_pandas(tmp_path):
    result = ssfw.sensitivity("isomerization", time=[0, 1], seed=1, samples=300)
    result.save(tmp_path / "r.json")
    assert ssfw.Result.load(tmp_path / "r.json").to_dict() == result.to_dict()
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert list(result.to_pandas()["estimate"]) == [row.estimate for row in result]


def test_a_stored_result_of_schema_1_opens_whole():
    stored = json.loads((STORED / "result-1.json").read_text())
    result = ssfw.Result.load(STORED / "result-1.json")
    again = result.to_dict()
    for old, new in zip(stored.pop("results"), again.pop("results"), strict=True):
        assert new.items() >= old.items()
    assert again.items() >= stored.items()
    assert math.isnan(result[0].efficiency)
    assert "skipped clr for N" in repr(result)


def test_users_text_stays_text():
    model = network({"X": 0}, ("-> X", 1))
    model.name = "<b>$\\frac$\x1b[31m"
    result = ssfw.simulate(model, of="X<1", time=1, seed=1, samples=100)
    assert "\x1b" not in repr(result)
    assert "<b>" not in result._repr_html_()
    assert "X&lt;1" in result._repr_html_()
    result.plot().draw_without_rendering()
