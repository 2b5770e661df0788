"""Expressions, and reaction models from Python and TOML."""

import codecs
import math

import pytest
from hypothesis import given, strategies as st

import ssfw
from ssfw import sdk
from ssfw._core.model.printing import to_text
from support import STORED, network

MODEL = network({"A": 0, "B": 0}, ("-> A", 1))


def value(source, a=80, b=3):
    return float(sdk.vectorize([MODEL.expression(source)], MODEL.symbols("AB"))(a, b)[0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(A/40)^5", 32),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2**3^2", 512),
        ("1/140*A", 80 / 140),
        ("A - B - 1", 76),
        ("1 < B <= 3", 1),
        ("not A > B or B == 3 and A != 80", 0),
        ("where(B - 3, 1 / 0, 7)", 7),
        ("min(A, B, 5) + max(A, B) + abs(-B)", 86),
        ("log(exp(B)) * sqrt(4) + factorial(B)", 12),
        ("1e5 + .5", 100000.5),
    ],
)
def test_expressions(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "expected"),
        ("A.real", "unknown name"),
        ("2 A", "operator"),
        ("A = 1", "use =="),
        ("exp(A, B)", "1 argument"),
        ("epx(A)", "did you mean 'exp'"),
        ("(" * 500 + "A" + ")" * 500, "limit of 40"),
        ("A+" * 20_000 + "A", "limit of 20000"),
        ("9^9^9^9", "infinite"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_expressions(text, message):
    with pytest.raises(ssfw.InputError, match=message):
        MODEL.expression(text)


FORMULAS = st.recursive(
    st.sampled_from(["A", "B", "2", "0.25", "7"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            ["({} + {})", "({} - {})", "({} * {})", "max({}, {})", "({} < {})", "(-({})**2 - {})"]
        ),
        inner,
        inner,
    ),
    max_leaves=6,
)


@given(FORMULAS)
def test_formulas_mean_what_python_means_and_survive_printing(text):
    expected = float(eval(text, {"A": 80.0, "B": 3.0}))  # noqa: S307 - the test made this text
    assert value(text) == pytest.approx(expected)
    assert value(to_text(MODEL.expression(text))) == pytest.approx(expected)


@given(st.text("AB 0.9e+-*/^()<=,minot", max_size=14))
def test_any_text_parses_or_gets_an_input_error(text):
    try:
        expression = MODEL.expression(text)
    except ssfw.InputError:
        return
    assert expression.free_symbols <= {*MODEL.symbols("AB"), sdk.TIME}


def test_two_spellings_of_a_dimerisation_are_one_model():
    first, second = (
        ssfw.ReactionModel(state={"S": 5}, reactions={"r": ssfw.Reaction(equation, rate=3)})
        for equation in ("S + S ->", "2 S ->")
    )
    assert first.channels == second.channels
    assert first.channels[0].law.subs("S", 5) == 3 * math.comb(5, 2)


@pytest.mark.parametrize("count", [0.3, -1, math.nan, 6e23])
def test_an_initial_value_must_be_a_count(count):
    with pytest.raises(ssfw.InputError, match="initial value of 'X'") as error:
        network({"X": count}, ("X ->", "X"))
    assert f"{count:g}" in str(error.value)


def test_an_overflowing_rate_names_its_reaction():
    with pytest.raises(ssfw.InputError, match="reaction 'r1'"):
        network({"X": 0}, ("-> X", "10^400"))


@pytest.mark.parametrize("name", ssfw.examples())
def test_examples_load(name):
    assert ssfw.load(name).description


TEXT = (STORED / "model-1.toml").read_text("utf-8")


def test_a_stored_model_of_format_1_opens_whole():
    model = ssfw.load(STORED / "model-1.toml")
    assert model.description == "Dimers in a 1 µl cell"
    assert model.parameters == {"k": 0.5, "N": 10}
    assert {name: str(start) for name, start in model.initial.items()} == {
        "A": "2*N",
        "B": "randint(0, 3)",
        "C": "poisson(N)",
    }
    laws = sdk.vectorize([channel.law for channel in model.channels], model.symbols("ABk"))
    assert laws(4, 1, 0.5) == [3, 0.25]
    assert [channel.change for channel in model.channels] == [{"A": -2, "B": 1}, {"C": 1}]


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
    ],
    ids=["bom", "utf-16", "utf-16-be", "cp1252", "crlf", "cr"],
)
def test_a_file_reads_however_it_was_saved(tmp_path, content):
    (tmp_path / "m.toml").write_bytes(content)
    model, clean = ssfw.load(tmp_path / "m.toml"), ssfw.load(STORED / "model-1.toml")
    assert (model.description, model.channels) == (clean.description, clean.channels)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[parameters]", "[paramters]", "did you mean 'parameters'"),
        ('rate = "k"', 'rte = "k"', "reaction 'bind': unknown key 'rte'; did you mean 'rate'"),
        ('rate = "k"', 'rate = "k", propensity = 1', "exactly one"),
        ("2 A -> B", "2 A <-> B", "as two"),
        ("2 A -> B", "2 Q -> B", "unknown species 'Q'"),
        ("k = 0.5", "k = 0,5", "line 5"),
        ("k = 0.5", "k = 0.5\nA = 1", "'A' is used twice"),
        ('"reactions"', '"reaction"', "did you mean 'reactions'"),
        (TEXT, " ", "empty"),
    ],
    ids=range(9),
)
def test_a_fault_in_a_file_is_named_with_its_place(tmp_path, old, new, message):
    (tmp_path / "m.toml").write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(ssfw.InputError, match=rf"m\.toml: .*{message}"):
        ssfw.load(tmp_path / "m.toml")
