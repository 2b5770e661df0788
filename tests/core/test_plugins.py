"""The registry, and the boundary between the core and its plugins."""

import ast
import json
import math

import pytest

import ssfw
from ssfw import sdk
from support import ROOT, assert_agrees, output_of, python

GOOD = """
from ssfw import sdk
print("chatter")
@sdk.hookimpl
def ssfw_estimator():
    return sdk.Estimator(name="{name}", summary="ok", tasks=("sensitivity",), run=lambda *_: [])
"""


def install(folder, package, entry, source):
    (folder / f"{package}.py").write_text(source)
    info = folder / f"{package}-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[ssfw]\n{entry} = {package}\n")


@pytest.mark.heavy
def test_broken_plugins_harm_nothing_else(tmp_path):
    install(tmp_path, "fine", "estimator.fine", GOOD.format(name="fine"))
    install(tmp_path, "crash", "estimator.crash", "import not_installed")
    install(tmp_path, "quits", "coupling.quits", "raise SystemExit(3)")
    install(tmp_path, "typo", "estimator.typo", GOOD.replace("ssfw_estimator", "ssfw_estimater"))
    install(tmp_path, "rival", "estimator.lr", GOOD.format(name="lr"))

    def run(command):
        return json.loads(output_of(python("-m", "ssfw", *command.split(), PYTHONPATH=tmp_path)))

    problems = {entry["name"]: entry["broken"] for entry in run("list --json")["methods"]}
    assert problems["fine"] is problems["clr"] is None
    assert "not_installed" in problems["crash"]
    assert "SystemExit" in problems["quits"]
    assert "ssfw_estimater" in problems["typo"]
    assert "rival and ssfw" in problems["lr"]

    result = run("run sensitivity birth-death --time 1 --samples 256 -m all --json")
    assert {"clr", "fd:coupling=cfd"} <= {row["method"] for row in result["results"]}
    assert {"crash", "lr", "fd:coupling=quits"} <= {skip["method"] for skip in result["skipped"]}


def test_listing_imports_nothing_heavy():
    script = "import sys, ssfw._cli.main as m; m.run_cli(['list']); print(*sys.modules)"
    loaded = output_of(python("-c", script)).splitlines()[-1].split()
    assert "ssfw_plugins.estimators.sensitivity.clr" in loaded
    assert not {"numba", "scipy", "numpy", "sympy", "libsbml", "matplotlib"} & set(loaded)


def imports(folder):
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_core_imports_no_plugin_and_plugins_nothing_private():
    assert not [name for name in imports(ROOT / "framework") if name.startswith("ssfw_plugins")]
    used = [*imports(ROOT / "plugins"), *imports(ROOT / "contrib")]
    assert "ssfw.sdk" in used
    assert not [name for name in used if name.startswith("ssfw._")]


def _firings(question, context):
    """The derivative in `birth`, from a count of arrivals that the estimator declares itself."""
    model = question.model
    arrivals = sdk.Accumulator(fire={0: 1})
    weighted = model.symbol("X") * (arrivals.symbol / model.symbol("birth") - sdk.TIME)
    request = sdk.PathRequest(model, question.times, [weighted], [arrivals])
    sampler = context.options["simulator"].build(request)
    average = context.average(lambda batch: sampler(model.parameters, batch))
    return sdk.derivative_rows(question, "birth", average)


def estimator(name, run):
    options = (sdk.Option("simulator", "simulator"),)
    return sdk.Estimator(name=name, summary="", tasks=("sensitivity",), options=options, run=run)


def test_a_users_estimator_runs_by_record_and_by_name(own_registry):
    record, question = estimator("firings", _firings), {"time": 5, "wrt": "birth", "seed": 1}
    (row,) = ssfw.sensitivity("birth-death", method=record, **question)
    assert_agrees(row, 10 * (1 - math.exp(-0.5)))
    ssfw.register(record)
    result = ssfw.sensitivity("birth-death", method="all", **question)
    assert result.row(method="firings").estimate == row.estimate


def test_a_failing_estimator_costs_a_comparison_only_its_own_rows():
    broken = estimator("broken", lambda *_: 1 / 0)
    result = ssfw.sensitivity("birth-death", time=1, method=[broken, "lr"], seed=1, samples=256)
    assert {row.method for row in result} == {"lr"}
    assert "ZeroDivisionError" in result.skipped[0].reason
    with pytest.raises(ssfw.RunError, match="broken"):
        ssfw.sensitivity("birth-death", time=1, method=broken)


def test_a_name_cannot_be_taken_over(own_registry):
    with pytest.raises(ssfw.InputError, match="already comes from ssfw"):
        ssfw.register(estimator("lr", _firings))


def test_a_plugin_file(cli, tmp_path, own_registry):
    file = tmp_path / "mine.py"
    file.write_text(GOOD.format(name="mine"))
    listed = json.loads(cli("list estimator --json --plugin", file).out)["methods"]
    assert "mine" in [method["name"] for method in listed]
    assert "mine (estimator)" in cli("show mine --plugin", file).out
    for text, message in (("x = 1", "no hook"), ("\n1 / 0", "line 2: ZeroDivisionError")):
        file.write_text(text)
        done = cli("list --plugin", file)
        assert (done.status, message in done.err) == (2, True)
