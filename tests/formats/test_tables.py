"""Readers of chains and data."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import ssfw
from ssfw._core.data.loading import read_table
from support import DATA, needs_data

CHAINS = DATA / "chains"
CLEAN = "alpha,beta\n0.5,-1.25\n1234.5,2\n0.125,3.5\n-7,4.75\n"
VALUES = [[0.5, -1.25], [1234.5, 2], [0.125, 3.5], [-7, 4.75]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, name="t.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(tmp_path / name)[1]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        ("# café\n" + CLEAN).encode("cp1252"),
        EUROPEAN,
        EUROPEAN.replace("1234", "1.234"),
        EUROPEAN.replace("1234", "1\xa0234").replace(";", "\t"),
        EUROPEAN.replace(";", "  "),
        "".join('"' + line.replace(";", '","') + '"\n' for line in EUROPEAN.splitlines()),
        CLEAN.replace("1234.5", '"1,234.5"'),
        "sep=;\n" + EUROPEAN,
        "Run 7 of 2024,\nExported by the lab,\n,\n" + CLEAN + ",\n\n",
        "Results, second try\n\n" + CLEAN,
        CLEAN.replace("beta\n", "beta\n(s),[nm]\n"),
        CLEAN.replace(",", " , ").replace("-", "\N{MINUS SIGN}"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("beta\n", "beta\n-,-\n").replace("-7", "(7)") + "Total,9\n",
        "# " + CLEAN.replace("0.125,3.5\n", "1.25D-1,3.5E+0\n# more\n"),
    ],
    ids=range(17),
)
def test_ordinary_ways_of_saving(tmp_path, content):
    table = read(tmp_path, content)
    assert (table.names, table.faults) == (("alpha", "beta"), {})
    assert table.chains[0].tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "names", "first"),
    [
        (CLEAN.partition("\n")[2], ("x1", "x2"), [0.5, -1.25]),
        (CLEAN.replace("alpha,beta", "0,1"), ("0", "1"), [0.5, -1.25]),
        ("1.5\n2\n3.5\n", ("x",), [1.5]),
        ("y\n1,5\n2,25\n3,5\n", ("y",), [1.5]),
        ("1,5\n2,05\n3,5\n", ("x",), [1.5]),
        ("a,b\n1,5\n2,25\n3,5\n", ("a", "b"), [1, 5]),
        ('"a" "b"\n"1" 0.5 7\n"2" 0.25 8\n', ("x1", "a", "b"), [1, 0.5, 7]),
        (",a\n0,0.5\n1,0.25\n", ("x1", "a"), [0, 0.5]),
    ],
)
def test_headers_and_single_columns(tmp_path, content, names, first):
    table = read(tmp_path, content)
    assert (table.names, table.chains[0][0].tolist()) == (names, first)


@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 2), min_size=3, max_size=9),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), (" ", "."), ("|", ".")]),
    st.sampled_from(["{:.4f}", "{:.6e}"]),
)
def test_any_numbers_read_back(tmp_path_factory, rows, marks, form):
    lines = [marks[0].join(form.format(v).replace(".", marks[1]) for v in row) for row in rows]
    table = read(tmp_path_factory.mktemp("t"), "\n".join([f"a{marks[0]}b", *lines]))
    assert table.chains[0].tolist() == [[float(form.format(v)) for v in row] for row in rows]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3.5", "3.5x", "row 4, column 'beta': '3.5x' is not a number"),
        ("-1.25", "oops", "row 2, column 'beta': 'oops'"),
        ("0.5,", "oops,", "row 2, column 'alpha': 'oops'"),
        ("3.5", "#DIV/0!", "row 4, column 'beta'"),
        ("3.5", "NA", "row 4, column 'beta': the value is missing"),
        ("3.5", "", "row 4, column 'beta': the value is missing"),
        ("3.5", "-inf", "row 4, column 'beta': the value is infinite"),
        ("3.5", "3,5", "row 4 has 3 cells, where the table has 2"),
        (CLEAN, 'a,b\n"1,234",1\n"2,345",2\n', "decimal comma or a thousands separator"),
        (CLEAN, "alpha,beta\n", "no rows"),
        (CLEAN, "PK\3\4", "spreadsheet"),
    ],
    ids=range(11),
)
def test_a_bad_cell_is_named(cli, tmp_path, old, new, message):
    (tmp_path / "t.csv").write_text(CLEAN.replace(old, new))
    done = cli("run variance", tmp_path / "t.csv")
    assert done.status == 2
    assert message in done.err


def test_dates_joined_files_and_a_cut_line(tmp_path):
    table = read(tmp_path, "day,n\n30/01/2024,1\n02/02/2024,2\n")
    assert table.chains[0].tolist() == [[0, 1], [3, 2]]
    assert "day or the month" in read(tmp_path, "day,n\n01/02/2024,1\n01/03/2024,2\n").faults["day"]
    table = read(tmp_path, CLEAN + CLEAN + "0.1")
    assert [chain.tolist() for chain in table.chains] == [VALUES, VALUES]
    assert "incomplete" in table.notes[1]


def test_npy_files_are_never_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array(VALUES))
    assert read_table(tmp_path / "a.npy")[1].chains[0].tolist() == VALUES
    np.save(tmp_path / "a.npy", np.array([{}, 1], object))
    with pytest.raises(ssfw.InputError, match="not a NumPy array of numbers"):
        read_table(tmp_path / "a.npy")


@needs_data
def test_cmdstans_published_summary():
    result = ssfw.variance(sorted(CHAINS.glob("cmdstan/bern?.csv")))
    assert [row.quantity for row in result] == ["lp__", "theta"]
    for row, published in zip(result, [(0.02016, 1335.4), (0.00323, 1377.5)], strict=True):
        assert (row.mcse, row.ess) == pytest.approx(published, rel=0.1)
    assert [row.rhat for row in result] == pytest.approx([1.00073, 1.006789], abs=1e-5)


@needs_data
def test_tracers_published_sizes():
    """Tracer sums autocovariances as Geyer does."""
    sizes = {"posterior": 366, "likelihood": 342, "clockRate": 324, "rateAC": 82}
    result = ssfw.variance(
        CHAINS / "beast/tutorial_run3.log", of=[*sizes], burn_in="10%", method="initial-sequence"
    )
    assert [row.ess for row in result] == pytest.approx([*sizes.values()], rel=0.1)
    assert result[0].mean == pytest.approx(-9106.354, abs=1e-3)
    (short,) = ssfw.variance(CHAINS / "beast/tutorial_run1.log", of="posterior")
    assert "too short" in " ".join(short.warnings)


REFUSED = {"no_samples": "no rows", "variational": "no Markov chain", "stansummary": "no draws"}
SHAPES = {
    "bernoulli_warmup": ("lp__", 1000),
    "CODAindex": ("alpha", 10_000), "CODAchain1": ("alpha", 5000),
    "line1": ("alpha", 200), "gyrate": ("Rg", 4001), "centered_eight": ("mu", 2000),
    "beast2_example_output": ("posterior", 11),
}  # fmt: skip


@needs_data
@pytest.mark.parametrize("path", sorted(CHAINS.glob("*/*")), ids=lambda path: path.name)
def test_every_public_file_is_read_or_refused_with_its_cause(path):
    if causes := [cause for word, cause in REFUSED.items() if word in path.name]:
        with pytest.raises(ssfw.InputError, match=causes[0]):
            ssfw.variance(path)
        return
    first = ssfw.variance(path)[0]
    assert np.isfinite(first.mean)
    assert SHAPES.get(path.stem) in (None, (first.quantity, first.samples))
