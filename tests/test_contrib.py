"""The packages in contrib. Where they are installed, the conformance tests take them in too."""

import json
import math
from importlib import import_module

import numpy as np
import pytest
from scipy import stats

import ssfw
from ssfw._core.registry.registry import registry
from support import ROOT, assert_agrees, network


@pytest.fixture
def plugin(monkeypatch):
    def record(name, kind):
        monkeypatch.syspath_prepend(ROOT / "contrib" / f"ssfw-{name}")
        return getattr(import_module(f"ssfw_{name}".replace("-", "_")), f"ssfw_{kind}")()

    return record


def test_the_martingales_cut_the_variance(plugin):
    methods = [plugin("martingale", "estimator"), "clr", "exact"]
    result = ssfw.sensitivity("gene-expression", of="P", time=[0, 9, 30], method=methods, seed=1)
    for row in result:
        assert abs(row.details.get("error", 0)) <= 4 * row.stderr
    ours, plain = (result.row(method=m, wrt="theta", time=30) for m in ("martingale", "clr"))
    assert ours.variance < plain.variance / 4


def test_the_stacked_coupling_serves_a_rate_that_depends_on_time(plugin):
    model = network({"X": 0}, ("-> X", "20 * time"), ("X ->", "k * X"), k=1.0)
    methods = [ssfw.method("fd", coupling=c) for c in (plugin("stacked", "coupling"), "crn")]
    stacked, common = ssfw.sensitivity(model, time=3, method=methods, seed=1)
    assert_agrees(stacked, -20 * (1 + 5 * math.exp(-3)))
    assert stacked.variance < common.variance / 2


@pytest.mark.skipif(
    "stacked" not in registry().names("coupling"), reason="contrib is not installed"
)
@pytest.mark.heavy
def test_once_installed_they_run_beside_the_built_in_methods(cli):
    assert "martingale" in cli("list").out
    result = ssfw.sensitivity("birth-death", wrt="birth", time=1, method="all", seed=1)
    assert {"martingale", "fd:coupling=stacked", "clr"} <= {row.method for row in result}


@pytest.fixture
def peak(monkeypatch, own_registry):
    """The arguments that make the package's plugins known, unless it is installed."""
    monkeypatch.syspath_prepend(ROOT / "contrib/ssfw-peak")
    file = ROOT / "contrib/ssfw-peak/ssfw_peak/__init__.py"
    return [] if "peak" in own_registry.names("task") else ["--plugin", file]


@pytest.mark.heavy
def test_a_task_of_a_plugins_has_flags_a_table_a_study_and_a_rerun(peak, cli, tmp_path):
    saved, study = tmp_path / "r.json", tmp_path / "s.toml"
    done = cli("run peak eyam-sir --of S --time 1 --lowest --seed 1 --out", saved, peak)
    assert (done.status, "when" in done.out, "E[min S]" in done.out) == (0, True, True)
    (row,) = ssfw.Result.load(saved)
    (plain,) = ssfw.simulate("eyam-sir", of="S", time=1, seed=2)  # S only falls
    assert_agrees(row, plain.estimate, plain.stderr)
    assert json.loads(cli("run", saved, "--json").out)["results"][0]["ci"] == list(row.ci)
    study.write_text('task = "peak"\nmodel = "eyam-sir"\nof = "S"\ntime = 1\nlowest = true')
    assert ssfw.study(study, seed=1)[0].ci == row.ci
    assert "E[min S] by time 1" in cli("run", study, "--sweep beta=0.01,0.02 --samples 99").out
    assert "--lowest" in cli("run peak --help").out
    assert "highest value" in cli("list tasks").out
    assert ssfw.run("peak", "eyam-sir", of="I", time=1, samples=99).plot().axes
    with pytest.raises(ssfw.InputError, match="did you mean 'lowest'"):
        ssfw.run("peak", "eyam-sir", time=1, lowst=True)
    for name in ("peak", "laplace"):
        assert cli("check", name, "--repeats 10").status == 0


@pytest.mark.heavy
def test_a_noise_model_of_a_plugins_gives_the_exact_posterior(peak, cli):
    cli("list", peak)
    seen, prior, rates = 7.5, stats.gamma(4, scale=0.5), np.linspace(0.001, 15, 3000)
    counts = np.arange(80)[:, None]
    likelihood = (stats.poisson.pmf(counts, 2 * rates) * stats.laplace.pdf(seen, counts, 1.5)).sum(
        0
    )
    weights = prior.pdf(rates) * likelihood
    (row,) = ssfw.posterior(
        network({"X": 0}, ("-> X", "k"), k=2.0), data={"time": [2], "X": [seen]},
        prior={"k": "gamma(4, 2)"}, noise="laplace(1.5)", samples=8000, seed=1,
    )  # fmt: skip
    assert_agrees(row, weights @ rates / weights.sum())


def test_the_birth_death_solver_agrees_with_the_master_equation(plugin):
    methods = [plugin("birth-death", "estimator"), "exact"]
    ours, exact = ssfw.passage("birth-death", reach="X >= 45", method=methods)
    assert ours.estimate == pytest.approx(exact.estimate, rel=1e-9)


def test_the_default_takes_the_birth_death_solver_past_the_size_of_its_own(plugin, own_registry):
    if "birth-death" not in own_registry.names("estimator"):
        ssfw.register(plugin("birth-death", "estimator"))
    walk = network({"X": 0}, ("-> X", "2"), ("X ->", "1"))
    (row,) = ssfw.passage(walk, reach="X >= 1000000")
    assert row.chosen == "birth-death"
    assert row.ci[0] <= 1e6 - 1 <= row.ci[1]  # the step up from k takes 1 - 2^-(k + 1)


@pytest.mark.heavy
def test_mypy_catches_a_misspelt_attribute_in_a_plugin(tmp_path):
    api = pytest.importorskip("mypy.api")
    (file := tmp_path / "slips.py").write_text(
        "from ssfw import sdk\n"
        "sdk.Estimator(name='', summary='', tasks=(), run=lambda q, c: [c.budgte, q.modle])\n"
        "sdk.Importance(name='', summary='', build=lambda q, _: q.raech)\n"
        "sdk.Simulator(name='', summary='', build=lambda request, _: request.model.varibles)\n"
    )
    options = ["--config-file", ROOT / "pyproject.toml", "--cache-dir", ROOT / ".mypy_cache"]
    report, _, _ = api.run([*map(str, options), str(file)])
    for name in ("budgte", "modle", "raech", "varibles"):
        assert f'has no attribute "{name}"' in report
