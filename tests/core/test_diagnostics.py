"""Warnings and notes keep their code and level wherever they go."""

import json
import pickle

import pytest

import ssfw
from ssfw import sdk
from ssfw._core.sampling.checkpoint import Checkpoint
from ssfw.display import View

FOUND = sdk.warning("stuck", "it is stuck", "push it")


def fields(diagnostics):
    return [(each.code, each.level, each.text) for each in diagnostics]


@pytest.fixture
def result():
    def run(question, context):
        for time in question.times:
            row = {"quantity": "X", "time": time, "estimate": 1.0, "stderr": 0.0, "ci": (1.0, 1.0)}
            yield ssfw.Row(**row, warnings=(FOUND, "plain text"))

    method = sdk.Estimator(name="mine", summary="", tasks=("simulate",), run=run)
    decay = {"decay": {"equation": "X ->", "rate": 1}}
    model = ssfw.ReactionModel(state={"X": 1}, reactions=decay, notes=["it was read so"])
    return ssfw.simulate(model, time=[1, 2], method=method, seed=1)


def test_a_row_has_diagnostics_and_still_all_their_texts(result):
    assert fields(result[0].diagnostics) == [
        ("model-read", "note", "it was read so"),
        ("stuck", "warning", "it is stuck; push it"),
        ("unspecified", "warning", "plain text"),
    ]
    assert result[0].warnings == ("it was read so", "it is stuck; push it", "plain text")


def test_they_survive_json_and_pickle(result):
    saved = json.loads(json.dumps(result[0].to_dict()))
    assert saved["diagnostics"][1] == {"code": "stuck", "level": "warning", "text": FOUND.text}
    for row in (ssfw.Row.from_dict(saved), pickle.loads(pickle.dumps(result[0]))):
        assert fields(row.diagnostics) == fields(result[0].diagnostics)


def test_a_note_prints_once_and_apart_from_the_warnings(result):
    assert View(result).warnings() == [
        "note: it was read so",
        "warning: it is stuck; push it",
        "warning: plain text",
    ]


def test_they_survive_a_checkpoint(tmp_path):
    checkpoint = Checkpoint(tmp_path / "run.zip")
    checkpoint.use_seed(1)
    checkpoint.put("state", {"listed": [FOUND], "keyed": {FOUND: None}})
    checkpoint.write()
    state = Checkpoint(tmp_path / "run.zip").get("state")
    assert fields([*state["listed"], *state["keyed"]]) == fields([FOUND, FOUND])
