"""Tables and flags mean what their authors meant, or the error says what is unclear."""

import json

import click
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats
from scipy.signal import lfilter

import ssfw
from ssfw._cli.main import cli as commands
from ssfw._core.data.loading import read_table
from ssfw_plugins._lib.observations.question import read_inference
from support import network


def ar1(rho, shape, seed=1):
    """Stationary along the last axis, with variance 1."""
    noise = np.random.default_rng(seed).standard_normal(shape)
    noise[..., 1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], noise)


def birth_death(start):
    return network({"X": start}, ("-> X", "birth"), ("X ->", "death * X"), birth=3.0, death=0.5)


def switch(rng, rows):
    """Events of a switch that turns on at rate 1 and off at rate 1/9."""
    on = np.arange(rows) % 2
    holds = rng.exponential(np.where(on, 9.0, 1.0))
    return {"time": holds.cumsum() - holds, "X": on}


def said(result):
    return " ".join(dict.fromkeys(text for row in result for text in row.warnings))


def numbers(result):
    return [(row.quantity, row.mean, row.mcse, row.ess, row.samples) for row in result]


@pytest.fixture
def file(tmp_path):
    def write(text, name="t.csv"):
        (tmp_path / name).write_text(text if isinstance(text, str) else text.to_csv(index=False))
        return tmp_path / name

    return write


def observations(data, **options):
    defaults = {"noise": "poisson", "observe": None, "time_column": None, "start": None}
    prior = {"birth": "gamma(2, 1)"}
    return read_inference(birth_death(10), data=data, prior=prior, **defaults | options)


# Flags


def test_no_flag_of_any_command_keeps_the_last_of_two_values():
    def options(command):
        yield from (each for each in command.params if isinstance(each, click.Option))
        context = click.Context(command)
        for name in command.list_commands(context) if isinstance(command, click.Group) else ():
            yield from options(command.get_command(context, name))

    found = [*options(commands)]
    assert len(found) > 50
    assert [each.name for each in found if not (each.is_flag or each.multiple)] == []


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run posterior birth-death --start 1 --start=2", "--start is given twice, as '1' and"),
        ("run simulate birth-death --time 1 --seed 0 --seed 2", "--seed is given twice, as 0 and"),
        ("run simulate birth-death --time 1 --set X=1 --set X=2", "--set gives 'X' twice"),
        ("run anderson-cost --out a.json --out b.json", "--out is given twice"),
        ("show birth-death --scale 1 --scale 2", "--scale is given twice"),
        ("check clr --repeats 1 --repeats 2", "--repeats is given twice"),
    ],
)
def test_a_flag_given_twice(cli, command, message):
    done = cli(command)
    assert (done.status, message in done.err, "keep one" in done.err) == (2, True, True)


def test_repeats_that_agree_and_repeats_outside_the_command_line(cli, file):
    assert cli("show birth-death --scale 1 --scale 1").err == cli("show birth-death --scale 1").err
    with pytest.raises(ssfw.InputError, match="--observe gives 'X' twice"):
        observations({"time": [1], "X": [2]}, observe=["X=X", "X=2*X"])
    with pytest.raises(ssfw.InputError, match=r"t\.csv is given twice"):
        observations([file("time,X\n1,2\n")] * 2)
    with pytest.raises(ssfw.InputError, match="burn_in is given twice"):
        ssfw.study(file('task = "variance"\nmodel = "ar1"\nburn-in = 1\nburn_in = 2', "s.toml"))


# Observations

COUNTS = [27, 39, 18, 13, 11, 9, 9, 9, 10, 16, 12, 13, 9, 6, 6]


def calendar(first):
    dates = pd.date_range(first, periods=len(COUNTS))
    parts = {"day": dates.day, "month": dates.month, "year": dates.year}
    return pd.DataFrame({"date": dates.strftime("%Y-%m-%d"), **parts, "X": COUNTS})


@pytest.mark.parametrize("first", ["2020-03-25", "2020-12-25", "2020-03-05"])
def test_dates_are_preferred_to_the_day_of_the_month(file, first):
    frame = calendar(first)
    for data in (frame, file(frame)):
        question = observations(data)
        assert (question.times, question.values[:, 0].tolist()) == (tuple(range(15)), COUNTS)
        assert bool(question.notes) == frame.day.is_monotonic_increasing


def test_a_count_of_days_stays_the_time_and_parts_of_dates_are_joined():
    frame = calendar("2020-02-25")
    assert observations(frame.assign(day=range(1, 16))).times == tuple(range(1, 16))
    assert observations(frame.drop(columns="date")).times == tuple(range(15))
    with pytest.raises(ssfw.InputError, match="row 6, column 'day': the time runs backwards"):
        observations(frame[["day", "X"]])
    with pytest.raises(ssfw.InputError, match="row 6, column 'day': the time runs backwards"):
        observations(frame.assign(day=[0, 1, 2, 3, 4] * 3))


@pytest.mark.heavy
def test_posteriors_from_dates_and_from_a_first_gap(file):
    priors = {"birth": "lognormal(1, 1)", "death": "lognormal(-1, 1)"}
    options = {"prior": priors, "noise": "poisson", "seed": 1}
    dated = file(calendar("2020-03-25"))
    birth, _ = ssfw.posterior(birth_death(40), data=dated, samples=4000, **options)
    assert birth.estimate == pytest.approx(3.6, rel=0.2)
    gap = file("date,X\n2020-03-01,\n2020-03-02,8\n2020-03-03,26\n2020-03-04,76\n")
    result = ssfw.posterior(birth_death(10), data=gap, samples=400, **options)
    assert (result.question["time"], result.question["observed"]) == ([1, 2, 3], [[8, 26, 76]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,X\n1,5\n3,6\n2,7\n", "row 4, column 'time': the time runs backwards, from 3 to 2"),
        ("date,X\n2020-01-03,5\n2020-01-02,6\n", "row 3, column 'date'.*Sort the rows"),
        ("jar,time,X\n1,1,5\n1,2,6\n2,1,7\n2,2,8\n", "row 4.*'jar' looks like a replicate's"),
        ("who,time,X\na,1,5\nb,1,6\na,2,7\nb,2,8\n", "comes twice.*'who' looks like"),
        ("flask,time,X\n1,1,5\n1,3,6\n2,2,7\n2,4,8\n", "backwards.*'flask' looks like"),
        ("culture,time,X\nc1,1,5\nc2,2,6\n", "row 3, column 'culture'.*Give --snapshots"),
        ("Rep_ID,time,X\n1,1,5\n,2,6\n2,3,7\n,4,8\n", "row 4, column 'Rep_ID'.*2 values"),
        ("time;X\n1;12\n2;987\n3;1.298\n", "'1.298' in the column 'X'.*thousands.*save"),
        ("date,X\n2020-01-01,\n2020-01-02,few\n2020-01-03,5\n2020-01-04,6\n", "row 3.*'few'"),
        ("date,X\n2020-01-03,5\n,6\n2020-01-05,7\n", "row 3, column 'date': the value is missing"),
    ],
)
def test_observations_that_are_unclear(file, text, message):
    with pytest.raises(ssfw.InputError, match=message):
        observations(file(text))


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("batch,time,X\n1,1,5\n2,2,6\n", "'batch' looks like a replicate's label"),
        ("jar,time,X\na,1,5\na,2,6\nb,3,7\nb,4,8\n", "'jar' looks like a replicate's label"),
        ("time,X,X\n1,5,6\n2,6,7\n", "'X_2' looks like a replicate"),
        ("flask,time,X,remark,Y\n1,1,5,,3\n1,2,6,late,4\n1,3,6,,4\n1,4,6,,5\n", None),
    ],
)
def test_a_column_that_may_be_a_label(file, text, note):
    assert [note in each for each in observations(file(text)).notes] == [True] * bool(note)


@pytest.mark.parametrize("gap", [",", ",NA", ",-", ', ""', ""])
@pytest.mark.parametrize("title", ["", "Keeper,Ann\nRemarks,\n"])
def test_a_blank_first_value_is_a_gap(file, gap, title):
    text = f"{title}date,X\n2020-03-01{gap}\n2020-03-02{gap}\n"
    question = observations(file(text + "".join(f"2020-03-0{d},{d}\n" for d in range(3, 9))))
    assert question.times == (2, 3, 4, 5, 6, 7)


@pytest.mark.parametrize(
    "text",
    [
        'time,X,"remark\n(free text)"\n1,5,a\n2,6,b\n3,7,c\n',
        'time,X,remark\n1,5,"seen\n\n9,9,""late"""\n2,6,b\n3,7,c\n',
        '"a\nb";time;X;"c\nd"\nu;1;5;5" wide\nv;2;6;6" wide\nw;3;7;\n',
    ],
)
def test_a_quoted_line_break(file, text):
    question = observations(file(text))
    assert (question.times, question.values[:, 0].tolist()) == ((1, 2, 3), [5, 6, 7])
    row = text.count("\n")
    with pytest.raises(ssfw.InputError, match=f"row {row}, column 'X'"):
        observations(file(text.replace("7", "oops")))


def test_a_point_between_semicolons(file):
    rows = [f"{time};{time % 900}" for time in range(5000)]
    rows[4001] = "4001;1.298"
    with pytest.raises(ssfw.InputError, match="thousands separator"):
        read_table(file("\n".join(["t;X", *rows])))
    for text, value, noted in [
        ("t;X\n0,5;987\n1;1.298\n", 1298, False),
        ("t;X\n0.5;987\n1;1.298\n", 1.298, False),
        ("t;X\n0;1.100\n1;1.298\n", 1.298, True),
        ("t\tX\n0\t987\n1\t1.298\n", 1.298, True),
        ("t,X\n0,987\n1,1.298\n", 1.298, False),
    ]:
        _, table = read_table(file(text))
        assert (table.chains[0][1, 1], bool(table.notes)) == (value, noted)


# Weights


def test_uneven_times_are_weighted_by_how_long_they_hold(file):
    events = switch(np.random.default_rng(1), 8000)
    path, holds = file(pd.DataFrame(events)), np.diff(events["time"])
    (row,) = result = ssfw.variance(path)
    assert row.mean == pytest.approx(np.average(events["X"][:-1], weights=holds))
    assert row.sd == pytest.approx(np.sqrt(row.mean * (1 - row.mean)))
    assert abs(row.estimate - 2 * 0.09 / (1 + 1 / 9)) < 4 * row.stderr
    assert [("how long it holds" in text) for text in row.warnings] == [True]
    assert numbers(ssfw.variance(path, weights="time")) == numbers(result)
    assert ssfw.variance({"day": events["time"], "X": events["X"]})[0].mean == pytest.approx(
        row.mean
    )
    assert ssfw.variance(path, weights="none")[0].mean == 0.5
    logged = ssfw.variance({"iteration": range(8000), **events})
    assert (logged[0].mean, "counts draws" in said(logged)) == (0.5, True)
    assert not said(ssfw.variance({"time": (np.arange(999) / 3).round(3), "X": ar1(0, 999)}))


@settings(max_examples=25)
@given(st.lists(st.tuples(st.floats(-9, 9), st.floats(0.01, 100)), min_size=8, max_size=40))
def test_the_mean_and_sd_are_the_weighted_ones(rows):
    x, w = np.array(rows).T
    (row,) = ssfw.variance({"x": x, "w": w}, of="x", weights="w")
    mean = np.average(x, weights=w)
    assert row.mean == pytest.approx(mean, abs=1e-9)
    assert row.sd == pytest.approx(np.sqrt(np.average((x - mean) ** 2, weights=w)), abs=1e-6)


@pytest.mark.parametrize("burn_in", [None, "10%"])
def test_repeat_counts_give_the_chain_written_out(tmp_path, burn_in):
    x = ar1(0.5, 2000).round(3)
    counts = np.random.default_rng(2).geometric(1 / (2 + np.tanh(x)))
    np.savetxt(tmp_path / "c.txt", np.c_[counts, x**2, x], header="weight minuslogpost x")
    result = ssfw.variance(tmp_path / "c.txt", burn_in=burn_in)
    whole = {"minuslogpost": x.repeat(counts) ** 2, "x": x.repeat(counts)}
    assert numbers(result) == numbers(ssfw.variance(whole, burn_in=burn_in))
    assert "weighted by the column 'weight'" in said(result)


def importance(rng, rows):
    """Correlated draws of N(0, 1), weighted to N(1, 1)."""
    x = ar1(0.6, rows, rng)
    return {"X": x, "w": np.exp(x)}


@pytest.mark.parametrize(("make", "weights", "mean"), [(switch, None, 0.9), (importance, "w", 1.0)])
@pytest.mark.heavy
def test_intervals_of_weighted_means_cover(make, weights, mean):
    rng = np.random.default_rng(1)
    rows = [ssfw.variance(make(rng, 4000), of="X", weights=weights)[0] for _ in range(400)]
    hits = sum(row.mean_ci[0] <= mean <= row.mean_ci[1] for row in rows)
    assert stats.binomtest(hits, len(rows), 0.95).pvalue > 1e-3, hits


def test_a_weight_that_may_be_a_parameter_and_bad_weights():
    data = {"weight": 70 + ar1(0, 500), "x": ar1(0, 500, 2)}
    result = ssfw.variance(data)
    assert [row.mean for row in result] == pytest.approx([*map(np.mean, data.values())])
    assert "--weights weight" in said(result)
    for options, message in [
        ({"weights": "x"}, "row 2, column 'x': the weight .* is negative"),
        ({"weights": "wieght"}, "did you mean 'weight'"),
        ({"weights": np.ones(500)}, "name of a column"),
    ]:
        with pytest.raises(ssfw.InputError, match=message):
            ssfw.variance(data, **options)
    with pytest.raises(ssfw.InputError, match="--weights is for chains"):
        ssfw.variance("ar1", weights="X")


# Replicates


@pytest.mark.parametrize(
    "columns",
    [
        {"replicate": np.repeat([1, 2, 3], 400)},
        {"Run": np.repeat(["a", "b", "c"], 400)},
        {"chain": np.repeat(["a", "b", "c"], 400)},
        {"time": np.tile(np.arange(400), 3)},
        {"time": np.tile(np.arange(400), 3), "jar": np.repeat([1, 2, 3], 400)},
    ],
    ids=lambda columns: "+".join(columns),
)
def test_replicates_in_one_table_are_chains(file, columns):
    chains = ar1(0.5, (3, 400)) + np.arange(3)[:, None]
    frame = pd.DataFrame({**columns, "x": chains.ravel()})
    in_turns = frame.iloc[np.arange(1200).reshape(3, 400).T.ravel()]
    (apart,) = ssfw.variance(list(chains))
    for data in [frame, file(frame), *[in_turns] * ([*columns] != ["time"])]:
        (row,) = ssfw.variance(data)
        assert (row.mcse, row.rhat) == pytest.approx((apart.mcse, apart.rhat))


def test_disorder_in_a_chain_is_refused_but_a_parameter_is_no_label_or_clock():
    x = ar1(0, 400)
    with pytest.raises(ssfw.InputError, match="row 301, column 'time': it runs backwards"):
        ssfw.variance({"time": [*range(300), *range(250, 350)], "x": x})
    with pytest.raises(ssfw.InputError, match="each value comes 2 times"):
        ssfw.variance({"time": np.arange(400) // 2, "x": x})
    result = ssfw.variance({"t": x, "group": x > 0})
    assert ([row.samples for row in result], said(result)) == ([400, 400], "")


# Axes and formats


def test_emcees_order(tmp_path):
    walkers = ar1(0.95, (16, 2000))
    np.save(tmp_path / "e.npy", walkers.T[..., None])
    seen = ssfw.variance(tmp_path / "e.npy")
    assert seen[0].mcse == pytest.approx(np.sqrt(39 / walkers.size), rel=0.25)
    assert "as emcee stores it" in said(seen)
    assert numbers(seen) == numbers(ssfw.variance(walkers[..., None]))
    assert numbers(ssfw.variance({"x": walkers.T})) == numbers(seen)
    for data in (walkers.T, {"x": walkers.T}):
        stated = ssfw.variance(data, axes="draw,chain")
        assert (numbers(stated), "array" in said(stated)) == (numbers(seen), False)
    many = ar1(0.9, (200, 60))  # more chains than draws, in either order
    for cube in (many[..., None], many.T[..., None]):
        assert len(read_table(cube)[1].chains) == 200


@pytest.mark.parametrize(
    ("axes", "message"),
    [("draw,chain", "does not fit the shape"), ("draw,draw,chain", "once"), ("drow", "'draw'")],
)
def test_bad_axes(axes, message):
    with pytest.raises(ssfw.InputError, match=f"--axes: .*{message}"):
        ssfw.variance(np.zeros((9, 3, 2)), axes=axes)


def test_weights_and_axes_are_flags_study_keys_and_part_of_the_record(cli, file, tmp_path):
    cube = np.exp(ar1(0.5, (2, 3, 300)))
    np.save(tmp_path / "a.npy", cube)
    flags = "--axes column,chain,draw --weights x2 --out", tmp_path / "r.json"
    assert cli("run variance", tmp_path / "a.npy", *flags).status == 0
    saved = ssfw.Result.load(tmp_path / "r.json")
    assert saved[0].mean == pytest.approx(np.average(cube[0], weights=cube[1]), rel=1e-4)
    keys = 'task = "variance"\nmodel = "a.npy"\nweights = "x2"\naxes = ["column", "chain", "draw"]'
    assert numbers(ssfw.study(file(keys, "s.toml"))) == numbers(saved.rerun()) == numbers(saved)


def test_netcdf_dimensions_in_any_order(tmp_path):
    h5netcdf = pytest.importorskip("h5netcdf")
    theta = ar1(0.5, (2, 4, 300)) + 5 * np.arange(4)[:, None]
    with h5netcdf.File(tmp_path / "d.nc", "w") as netcdf:
        group = netcdf.create_group("posterior")
        group.dimensions = {"school": 2, "chain": 4, "draw": 300}
        group.create_variable("draw", ("draw",), data=np.arange(300))
        group.create_variable("theta", ("school", "chain", "draw"), data=theta)
        group.create_variable("mu", ("draw", "chain"), data=theta[0].T)
        group.create_variable("size", ("school",), data=[3.0, 4.0])
    result = ssfw.variance(tmp_path / "d.nc")
    expected = {"theta[0]": theta[0], "theta[1]": theta[1], "mu": theta[0]}
    assert numbers(result) == numbers(ssfw.variance(expected))
    assert "disagree" in said([result.row(quantity="theta[0]")])
    assert "left out: size" in said(result)


@pytest.mark.parametrize("divider", ["&\n", "&\n@target G0.S1\n@type xy\n", "@target G0.S1\n"])
def test_the_data_sets_of_an_xvg_file(file, divider):
    head, first = '@TYPE xy\n@ s0 legend "near"\n@ s1 legend "far"\n', "0 1\n1 2\n2 3\n"
    _, table = read_table(file(f"{head}{first}{divider}0 7\n1 8\n2 9\n&\n", "t.xvg"))
    assert table.names == ("time", "near", "far")
    assert table.chains[0].tolist() == [[0, 1, 7], [1, 2, 8], [2, 3, 9]]
    row = 7 + divider.count("\n")
    with pytest.raises(ssfw.InputError, match=f"data set 2, from row {row}, .*file of its own"):
        read_table(file(f"{head}{first}{divider}0 7\n5 8\n", "t.xvg"))


@pytest.mark.parametrize("bad", ["-Infinity", "NaN", "", "1.#INF"])
def test_bad_values_inside_the_burn_in(cli, file, bad):
    values = (ar1(0, 301) - 50).round(4)
    lines = ["Sample\tposterior\trate", *(f"{i}000\t{v}\t1.5" for i, v in enumerate(values))]
    lines[1] = f"0\t{bad}\t1.0"
    command = "run variance --of posterior --json"
    done = cli(command, file("\n".join(lines), "t.log"), "--burn-in 10%")
    assert json.loads(done.out)["results"][0]["mean"] == pytest.approx(values[30:].mean())
    assert "row 2, column 'posterior'" in cli(command, file("\n".join(lines), "t.log")).err
    lines[100] = f"99000\t{bad}\t1.0"
    done = cli(command, file("\n".join(lines), "t.log"), "--burn-in 10%")
    assert "row 101, column 'posterior'" in done.err


def test_any_name_in_expressions_and_lists():
    names = ["theta.1", "theta.10", "b[1,2]", "c.1.2", "a", "e", "a-e", "2", "Rg (nm)"]
    data = {name: ar1(0, 50, seed) + seed for seed, name in enumerate(names)}
    m = {name: values.mean() for name, values in data.items()}
    expected = {
        "theta.1": m["theta.1"],
        "b[1,2]": m["b[1,2]"],
        "2*theta.10-b[1, 2]": 2 * m["theta.10"] - m["b[1,2]"],
        "max(c[1,2], theta.1 - 99)": m["c.1.2"],
        "2 * a-e": 2 * m["a"] - m["e"],
        "`a-e` + `2`": m["a-e"] + m["2"],
        "Rg (nm) / 2": m["Rg (nm)"] / 2,
        "a-e": m["a-e"],
    }
    for of in ([*expected], ",".join(expected)):
        found = {row.quantity: row.mean for row in ssfw.variance(data, of=of)}
        assert found == pytest.approx(expected)
    for of in ("a + b[1,3]", "theta.2,a", "theta"):
        with pytest.raises(ssfw.InputError, match=r"unknown column .*did you mean"):
            ssfw.variance(data, of=of)


def test_near_names_for_weights_and_a_header_with_a_superscript(tmp_path):
    values, repeats = np.arange(400) % 2, 1 + 2 * (np.arange(400) % 2)
    for name, mean in (("n_repeats", 0.75), ("freq", 0.5)):
        pd.DataFrame({"x²": values, name: repeats}).to_csv(tmp_path / "chain.csv", index=False)
        (row,) = ssfw.variance(tmp_path / "chain.csv", of="x²")
        assert row.mean == pytest.approx(mean)
        assert "--weights" in " ".join(row.warnings)
