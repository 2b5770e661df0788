"""Sweeps, study files and the shipped studies."""

import json
import math
import shutil

import pytest

import ssfw
from ssfw._core.compare.studies import read_study
from support import STORED, assert_agrees


def test_a_sweep_over_a_parameter_and_an_option(cli, tmp_path):
    done = cli(
        "run sensitivity birth-death --wrt birth --time 5 -m fd -m fd:coupling=independent",
        "-m exact --sweep step=0.1,0.2,0.4 --sweep death=0.1,1/2 --seed 1 --samples 40000",
        "--out", tmp_path / "r.json", "--plot", tmp_path / "r.svg",
    )  # fmt: skip
    assert "slopes on log-log axes" in done.out
    result = ssfw.Result.load(tmp_path / "r.json")
    assert len(result) == 18
    for row in result:
        if row.samples:
            assert row.options["step"] == row.sweep["step"]
            assert_agrees(row, (1 - math.exp(-5 * row.sweep["death"])) / row.sweep["death"])
    slopes = [slope.variance for slope in result.slopes if slope.against == "step"]
    assert slopes == pytest.approx([-1, -2, -1, -2], abs=0.05)


def test_a_sweep_over_plugins_and_a_reason_at_one_point(tmp_path):
    result = ssfw.sensitivity(
        "birth-death", wrt="birth", time=1, method=["fd", "lr"], seed=1, samples=256,
        sweep={"coupling": ["crn", "cfd"], "birth": [0, 2]},
    )  # fmt: skip
    assert [row.options["coupling"] for row in result if row.method == "fd"] == [
        "crn",
        "crn",
        "cfd",
        "cfd",
    ]
    assert result.skipped[0].reason.startswith("at coupling = crn, birth = 0; ")
    result.plot(tmp_path / "plot.png")


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("deth=1,2", "did you mean 'death'"),
        ("step=1,2", "unknown parameter, or option"),
        ("X=1,0.5", "at X = 0.5"),
        ("birth=", "no values"),
        ("birth=1:2:5000", "limit of 1,000"),
    ],
)
def test_a_bad_sweep(cli, sweep, message):
    done = cli("run sensitivity birth-death --time 1 --sweep", sweep)
    assert done.status == 2
    assert message in done.err


def test_a_stored_study_of_format_1_runs_from_any_folder(cli, tmp_path):
    for name in ("study-1.toml", "model-1.toml"):
        shutil.copy(STORED / name, tmp_path)
    assert cli("run", tmp_path / "study-1.toml", "--full --set k=0.25").status == 0
    result = json.loads((tmp_path / "study.json").read_text())
    assert result["question"]["parameters"] == {"k": 0.25, "N": 4}
    assert (result["seed"], result["question"]["average"], result["question"]["burn_in"]) == (
        5,
        True,
        1,
    )
    assert [(row["sweep"], row["samples"]) for row in result["results"]] == [
        ({"step": 0.1}, 600),
        ({"step": 0.2}, 600),
    ]
    assert ssfw.study(tmp_path / "study-1.toml")[0].samples == 300


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed", "sead", "did you mean 'seed'"),
        ("samples = 600", "sampels = 600", r"\[full\]: unknown key"),
        ("average = true", 'average = "no"', "true or false"),
        ('task = "sensitivity"', "", "names its task"),
        ("model-1.toml", "absent.toml", "no such file"),
        ('of = "C"', "of = { a = 1 }", "--of"),
    ],
)
def test_a_fault_in_a_study_is_named(tmp_path, old, new, message):
    shutil.copy(STORED / "model-1.toml", tmp_path)
    (tmp_path / "s.toml").write_text((STORED / "study-1.toml").read_text().replace(old, new))
    with pytest.raises(ssfw.InputError, match=rf"s\.toml: .*{message}"):
        ssfw.study(tmp_path / "s.toml")


SLOW = ("gg1", "oregonator", "autoregulation", "two-gene", "blomerus")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * any(word in name for word in SLOW))
        for name in ssfw.studies()
    ],
)
@pytest.mark.heavy
def test_every_shipped_study_runs_and_has_a_full_size(name):
    assert read_study(name, full=True).keywords != read_study(name, full=False).keywords
    samples = {"probability": 2, "variance": None}.get(read_study(name, full=False).task.name, 128)
    assert ssfw.study(name, samples=samples).plot().axes


@pytest.mark.parametrize(
    ("name", "published"),
    [("wang-isomerization", [0.5, 0, -0.5, -0.5]), ("wang-dimerizing", [0.47, 0, -0.6])],
)
def test_wangs_system_size_slopes(name, published):
    slopes = [slope.relative_error for slope in ssfw.study(name).slopes]
    assert slopes == pytest.approx(published, abs=0.1)


def test_crn_and_crp_decouple_but_cfd_does_not():
    result = ssfw.study("anderson-decoupling", sweep={"time": [10, 30_000]}, samples=600)

    def variances(coupling):
        return [row.variance / 100**2 for row in result if row.options.get("coupling") == coupling]

    for coupling in ("crn", "crp"):
        early, late = variances(coupling)
        assert early < 4
        assert abs(late - 40) < 4 * 40 * math.sqrt(2 / 600)
    assert abs(variances("cfd")[1] - 0.1) < 4 * math.sqrt(0.12 / 600)
