"""Several series, snapshots and conditions: how they are read, recorded and offered to methods."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import ssfw
from ssfw import sdk
from support import network

MODEL = network({"X": 50, "Y": 0}, ("X -> Y", "k * dose * X"), k=0.3, dose=1.0)
LONG = {"flask": [*"aabb"], "time": [1, 2, 1, 3], "X": [37, 27, 39, 21]}
EVERYTHING = ("groups", "snapshots", "steady-state")


def spy(questions, handles=EVERYTHING):
    def run(question, context):
        questions.append(question)
        yield ssfw.Row(quantity="k", estimate=1, stderr=0, ci=(1, 1))

    return sdk.Estimator(name="spy", summary="", tasks=("posterior",), handles=handles, run=run)


def described(question):
    return [
        (
            part.times,
            np.nan_to_num(part.values, nan=-1).tolist(),
            part.model.parameters["dose"],
            float(str(part.model.initial["X"])),
        )
        for part in question.parts()
    ]


def asked(data, handles=EVERYTHING, **flags):
    """The question that a method gets. A rerun from the record must ask the same."""
    questions = []
    flags = {"prior": {"k": "gamma(2, 4)"}, "noise": "exact", **flags}
    result = ssfw.posterior(MODEL, data=data, method=spy(questions, handles), **flags)
    result.rerun(model=MODEL, method=spy(questions, handles))
    first, again = questions
    assert (described(again), again.features()) == (described(first), first.features())
    return first


def test_files_frames_and_a_long_table_are_the_same_series(tmp_path):
    frames = [part.drop(columns="flask") for _, part in pd.DataFrame(LONG).groupby("flask")]
    files = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for frame, file in zip(frames, files, strict=True):
        frame.to_csv(file, index=False)
    expected = [((1, 2), [[37], [27]], 1, 50), ((1, 3), [[39], [21]], 1, 50)]
    long = asked(LONG, series_column="flask")
    assert described(asked(files)) == described(asked(frames)) == described(long) == expected
    assert long.observation(2) == "the observation X = 39 at time 1 (data, flask b)"
    (tmp_path / "s.toml").write_text(
        'task = "posterior"\nmodel = "m"\ndata = ["a.csv", "b.csv"]\nprior.k = "gamma(2, 4)"'
    )
    questions = []
    ssfw.study(tmp_path / "s.toml", model=MODEL, method=spy(questions))
    assert described(questions[0]) == expected


def test_files_may_hold_different_columns():
    question = asked([{"time": [1], "X": [40]}, {"day": [2], "Y": [20]}])
    assert described(question) == [((1,), [[40, -1]], 1, 50), ((2,), [[-1, 20]], 1, 50)]


@settings(max_examples=10)
@given(st.permutations([0, 0, 0, 1, 1, 2]))
def test_the_rows_of_series_may_be_mixed(labels):
    times = [labels[: row + 1].count(label) for row, label in enumerate(labels)]
    question = asked({"id": labels, "time": times, "X": labels}, series_column="id")
    found = {part.values[0, 0]: part.times for part in question.parts()}
    assert found == {0: (1, 2, 3), 1: (1, 2), 2: (1,)}


def test_conditions_of_series():
    doses = {"time": [1, 2, 1, 2], "X": [37, 27, 25, 14], "dose": [1, math.nan, 2, 2]}
    expected = [((1, 2), [[37], [27]], 1, 50), ((1, 2), [[25], [14]], 2, 50)]
    assert described(asked(doses, condition="dose")) == expected
    within = asked({**doses, "rep": [1] * 4}, condition="dose", series_column="rep")
    assert described(within) == expected
    starts = {"flask": [*"aabb"], "time": [0, 1, 0, 1], "X": [40, 30, 60, 44]}
    question = asked(starts, series_column="flask", condition="X")
    assert described(question) == [((1,), [[30]], 1, 40), ((1,), [[44]], 1, 60)]
    question = asked({**LONG, "X": [9, 9, 8, 8], "Y": [1] * 4}, condition=["X"])
    assert ([*question.observables], described(question)[1][3]) == (["Y"], 8)


def test_replicates_numbered_within_each_dose_may_set_their_starts():
    table = {"dose": [1, 1, 1, 2, 2, 2], "rep": [1] * 6, "minutes": [0, 1, 2] * 2}
    question = asked(
        {**table, "X": [50, 47, 47, 60, 40, 31]}, series_column="rep", condition=["dose", "X"]
    )
    assert described(question) == [((1, 2), [[47], [47]], 1, 50), ((1, 2), [[40], [31]], 2, 60)]


def test_each_series_counts_days_from_its_first_date():
    dates = ["2024-01-01", "2024-01-03", "2024-02-01", "2024-02-02"]
    question = asked({"flask": LONG["flask"], "date": dates, "X": LONG["X"]}, series_column="flask")
    assert (question.times, "its first row" in question.notes[0]) == ((0, 2, 0, 1), True)


def test_snapshots():
    cells = {"time": [2, 1, 2, 1], "X": [27, 37, math.nan, 25], "dose": [1, 1, 1, 2]}
    question = asked(cells, snapshots=True, condition="dose")
    assert described(question) == [((1, 2), [[37], [27]], 1, 50), ((1,), [[25]], 2, 50)]
    steady = asked({"cell": [*"abc"], "X": [3, 0, 3]}, snapshots=True)
    assert (steady.steady_state, steady.notes) == (True, ())


@pytest.mark.parametrize(
    ("data", "flags", "words"),
    [
        (LONG, {"series_column": "flask"}, "several series"),
        (LONG, {"snapshots": True}, "snapshots"),
        ({"X": [1, 2]}, {"snapshots": True}, "snapshots at steady state"),
    ],
)
def test_a_method_that_knows_one_series_is_declined(data, flags, words):
    with pytest.raises(ssfw.Declined, match=f"spy does not take {words}$"):
        asked(data, handles=(), **flags)


def test_such_a_method_gets_one_series_with_its_condition_in_the_model():
    question = asked({"time": [1], "X": [9], "dose": [3]}, handles=(), condition="dose")
    assert question.model.parameters["dose"] == 3


@pytest.mark.parametrize(
    ("data", "flags", "message"),
    [
        (LONG, {}, "give --series-column flask"),
        ({"time": [1, 1, 1], "X": [3, 4, 5]}, {}, "or --snapshots if each row"),
        ({"cell": [*"abc"], "X": [3, 4, 5]}, {}, "give --snapshots .* at steady state"),
        ({"time": [1, 2, 1, 2], "dose": [1, 1, 2, 2], "X": [4] * 4}, {}, "give --condition dose"),
        (LONG, {"series_column": "flasks"}, "did you mean 'flask'"),
        (LONG, {"series_column": "flask", "snapshots": True}, "leave out --series-column"),
        (LONG, {"condition": "flask"}, "--condition 'flask': unknown parameter"),
        (LONG, {"condition": "dose"}, "unknown column 'dose'"),
        (LONG, {"condition": "X", "series_column": "flask"}, "row 1.*must begin with one at"),
        ({"time": [1], "X": [3], "k": [1]}, {"condition": "k"}, "both a --prior and a --condition"),
        ({"time": [1, 2], "X": [3, 2], "dose": [1, 2]}, {"condition": "dose"}, "row 2.*changes"),
        ({"time": [1], "Y": [3], "X": [2.5]}, {"condition": "X"}, "2.5 is not a count"),
        (
            {"X": [3, 2], "dose": [1, math.nan]},
            {"condition": "dose", "snapshots": True},
            "row 2, column 'dose': the condition is missing",
        ),
        ([{"X": [1]}, {"time": [1], "X": [1]}], {"snapshots": True}, "some have none"),
        ([{"t": [1], "X": [1]}, {"t": [1], "Z": [1]}], {}, "data 2: it has none of the observed"),
    ],
)
def test_errors_name_the_flag_or_the_place(data, flags, message):
    with pytest.raises(ssfw.InputError, match=message):
        asked(data, **flags)


def test_columns_that_may_lack_their_flag():
    (note,) = asked({**LONG, "dose": [1, 1, 2, 2]}, series_column="flask").notes
    assert "--condition dose" in note
    (note,) = asked({"age": [5, 10], "X": [3, 4]}, snapshots=True).notes
    assert "--time-column" in note
    (note,) = asked({**LONG, "flask": ["a", "A.", "b", "b"]}, series_column="flask").notes
    assert "'a' and 'A.' are read as two series" in note
