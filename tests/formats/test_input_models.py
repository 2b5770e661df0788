"""Models mean what their authors meant, or the reader says what is unclear."""

import copy
import math
import pickle
import re
import tomllib

import libsbml
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import ssfw
from ssfw import sdk
from support import CASES_FOLDER, assert_agrees, assert_case_holds, network

FOLDER = CASES_FOLDER / "inputs"
CASES = tomllib.loads((FOLDER / "models.toml").read_text("utf-8"))["case"]


@pytest.fixture
def load(tmp_path):
    def read(text, suffix="ant", **options):
        (path := tmp_path / f"model.{suffix}").write_text(text)
        return ssfw.load(path, **options)

    return read


def starts(model):
    return {name: start.values(model.parameters)[0] for name, start in model.initial.items()}


@pytest.mark.heavy
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["run"][9:40])
def test_a_case_holds(case, cli, monkeypatch):
    monkeypatch.chdir(FOLDER)
    assert_case_holds(case, cli)


PRELUDE = (
    "substanceOnly species A = 20, B = 30, E = 40, $S = 50; k = 2; g = 3; N = 90; K = 70; q = 0.5\n"
)


@pytest.mark.parametrize(
    ("reaction", "reverse"),
    [
        ("-> A; k * (N - A)", None),
        ("-> A; 9 * (100 - A)", None),
        ("-> A; k * N - k * A", None),
        ("-> A; N - A", None),
        ("S -> A; k * S * (N - A)", None),
        ("A -> 2 A; k * A * (1 - A / K)", None),
        ("2 A -> B; k * A * (A - 1) / 2", None),
        ("2 A -> B; k * (A^2 - A) / 2", None),
        ("2 A -> A; k * A * (A - 1) / 2", None),
        ("A -> ; k * (A - 1)", None),
        ("A -> B; (1 - q) * k * A", None),
        ("A -> B; k * A * (1 - B / K)", None),
        ("A + B -> 2 B; k * A * B - g * A * B^2 / K", None),
        ("A -> B; k * A * free; free := N - B", None),
        ("=> A; N - g * A", None),
        ("-> A; N - g * A", "g * A"),
        ("-> A; k * (N - A) - g * A", "g * A"),
        ("A -> ; k * A - g", "g"),
        ("A -> S; k * A - g * S", "g * S"),
        ("A -> B; k * (A - B)", "k * B"),
        ("A => B; k * A - g * B", "g * B"),
        ("A -> B; -k * (B - A)", "k * B"),
        ("A -> B; -g * B", "g * B"),
        ("A -> B; (1 - q) * (k * A - g * B)", "(1 - q) * g * B"),
        ("A -> B; k * A * (N - B) - g * B", "g * B"),
        ("A + E -> B + E; E * (k * A - g * B) / (K + A)", "E * g * B / (K + A)"),
        ("A -> B; k * A * (1 - B / (A * K))", "k * B / K"),
        ("2 A -> B; k * A * (A - 1) / 2 - g * B", "g * B"),
        ("2 A -> 3 A; k * A * (A - 1) - g * A * (A - 1) * (A - 2)", "g * A * (A - 1) * (A - 2)"),
        ("A -> B; k * A * (1 - Q / K); Q := B / A", "k * B / K"),
        ("A -> B; net; net := k * A - g * B", "g * B"),
        ("A -> B; k * A - g * loose; loose := q * B", "g * q * B"),
        ("A -> B; piecewise(k * A - g * B, E > 1, 0)", "where(E > 1, g * B, 0)"),
    ],
)
def test_only_a_net_rate_is_split(load, reaction, reverse):
    model = load(f"{PRELUDE}J: {reaction}")
    assert [each.law for each in model.channels[1:]] == [
        *map(model.expression, filter(None, [reverse]))
    ]
    assert ["'J'" in note for note in model.notes] == [True] * bool(reverse)


@pytest.mark.heavy
def test_a_net_rate_that_was_not_split_is_named_as_the_cause(load):
    with pytest.raises(ssfw.RunError, match=r"'J' has the propensity -1 .* net rate"):
        ssfw.simulate(load("A = 11; k = 1\nJ: -> A; k * (10 - A)"), time=1)


NAMES = "ABCD"
FACTORS = ["1", "(1 - q)", "(N - {})", "(1 - {} / N)", "exp(-q * {})", "1 / (N - {})"]


@st.composite
def reactions(draw):
    """The two sides, the forward law, the reverse law or None, and the flag of reversibility."""
    order = draw(st.permutations(NAMES))
    left, right = ({name: draw(st.integers(1, 2))} for name in order[:2])
    left, right = draw(st.sampled_from([(left, right)] * 3 + [({}, right), (left, {})]))

    def law(constant, side):
        terms = [f"{n} * ({n} - 1) / 2" if count == 2 else n for n, count in side.items()]
        factor = draw(st.sampled_from(FACTORS)).format(draw(st.sampled_from(NAMES)))
        return " * ".join([constant, *terms, factor])

    forward, reverse = law("k", left), law("g", right) if draw(st.booleans()) else None
    return (
        left,
        right,
        forward,
        reverse,
        draw(st.booleans()) or bool(reverse and not (left and right)),
    )


def side_text(side):
    return " + ".join(f"{count} {name}" for name, count in side.items())


def as_toml(drawn, values):
    lines = ['kind = "reactions"', "[parameters]", *(f"{n} = {v}" for n, v in values.items())]
    lines += ["[state]", *(f"{name} = 20" for name in NAMES), "[reactions]"]
    for index, (left, right, forward, reverse, _) in enumerate(drawn):
        for name, sides, law in (
            (f"J{index}", (left, right), forward),
            (f"back{index}", (right, left), reverse),
        ):
            equation = " -> ".join(map(side_text, sides))
            lines += [f'{name} = {{ equation = "{equation}", propensity = "{law}" }}'] * bool(law)
    return "\n".join(lines)


def net_law(forward, reverse):
    return f"{forward} - {reverse}" if reverse else forward


def as_antimony(drawn, values):
    lines = [f"species {name} = 20" for name in NAMES] + [f"{n} = {v}" for n, v in values.items()]
    for index, (left, right, *laws, flag) in enumerate(drawn):
        arrow = "->" if flag else "=>"
        lines.append(f"J{index}: {side_text(left)} {arrow} {side_text(right)}; {net_law(*laws)}")
    return "\n".join(lines)


def as_sbml(drawn, values):
    document = libsbml.SBMLDocument(2, 4)
    model = document.createModel()

    def add(owner, kind, **attributes):
        element = getattr(owner, f"create{kind}")()
        for name, value in attributes.items():
            getattr(element, f"set{name}")(value)
        return element

    add(model, "Compartment", Id="cell", Size=2.0)
    for name, value in values.items():
        add(model, "Parameter", Id=name, Value=value)
    for name in NAMES:
        add(
            model,
            "Species",
            Id=name,
            Compartment="cell",
            InitialAmount=20.0,
            HasOnlySubstanceUnits=True,
        )
    for index, (left, right, *laws, flag) in enumerate(drawn):
        reaction = add(model, "Reaction", Id=f"J{index}", Reversible=flag)
        for kind, side in (("Reactant", left), ("Product", right)):
            for name, count in side.items():
                add(reaction, kind, Species=name, Stoichiometry=float(count))
        add(reaction, "KineticLaw", Math=libsbml.parseL3Formula(net_law(*laws)))
    return libsbml.writeSBMLToString(document)


@settings(max_examples=40)
@given(drawn=st.lists(reactions(), min_size=1, max_size=4))
def test_three_formats_give_the_same_channels(tmp_path_factory, drawn):
    values, folder = {"k": 2.0, "g": 3.0, "q": 0.25, "N": 99.0}, tmp_path_factory.mktemp("forms")
    states, found = np.random.default_rng(1).integers(0, 40, (len(NAMES), 20)), []
    for suffix, write in (("toml", as_toml), ("ant", as_antimony), ("xml", as_sbml)):
        (path := folder / f"model.{suffix}").write_text(write(drawn, values))
        model = ssfw.load(path)
        laws = sdk.vectorize(
            [each.propensity for each in model.channels], model.symbols([*NAMES, *model.parameters])
        )
        rates = np.broadcast_arrays(states[0], *laws(*states, *model.parameters.values()))[1:]
        found.append(([each.change for each in model.channels], np.array(rates)))
    for changes, rates in found[1:]:
        assert changes == found[0][0]
        assert rates == pytest.approx(found[0][1])


def test_a_display_name_and_a_conversion_factor_do_not_fall_to_a_local_parameter(load):
    text = (FOLDER / "rename_capture.xml").read_text()
    for each in (text, re.sub(r"mw\w+", "p1", text)):
        model = load(each, "xml").with_values({"k": 7})
        assert model.evaluate([model.channels[0].law, model.symbol("make.k")]) == [14, 2]
    document = libsbml.readSBMLFromString(text)
    document.setLevelAndVersion(3, 2, False)
    document.getModel().setConversionFactor(document.getModel().getParameter(0).getId())
    model = load(libsbml.writeSBMLToString(document), "xml", scale=1)
    assert (model.channels[0].change, model.expression("k")) == ({"X": 100}, 100)
    with pytest.raises(ssfw.InputError, match=r"'k' is .* fixed; change it in the model's file"):
        model.with_values({"k": 3})


FOLLOWING = """substanceOnly species A = 30, B = 2 * A, C = 0; total = A + B; k = 1
J: A => C; k * total * A
refill: at (C >= total): C = total - 1
"""


def test_whatever_reads_a_start_follows_it(load):
    model = load(FOLLOWING).with_values({"A": 5})
    assert starts(model) == {"A": 5, "B": 10, "C": 0}
    assert model.expression("total") == 15
    assert model.channels[0].law == model.expression("15 * k * A")
    assert model.events["refill"].assignments == {"C": 14}
    assert model.with_values({"B": 1}).with_values({"A": 2}).expression("total") == 3
    with pytest.raises(ssfw.InputError, match=r"'A': another value is computed from it"):
        model.with_values({"A": "poisson(3)"})


@pytest.mark.parametrize(
    ("changes", "wanted"),
    [
        ({"sweep": {"I": [5, 20]}}, [95, 80]),
        ({"set": {"I": 10, "S": "N - 1"}}, [99]),
        ({"set": {"I": 10}, "sweep": {"N": [50, 60]}}, [40, 50]),
    ],
)
def test_sweeps_and_reruns_reach_initial_assignments(changes, wanted):
    result = ssfw.simulate(FOLDER / "sir.ant", of="S", time=0, samples=2, **changes)
    assert [row.estimate for row in result] == [row.estimate for row in result.rerun()] == wanted


def test_a_scale_rounds_only_what_moves(load):
    text = "A = 0.0254; L = 4e-4; T = 1e-4\nJ: A + L => L; A * L\nT => ; T"
    model = load(text, scale=1000)
    assert starts(model) == pytest.approx({"A": 25, "L": 0.4, "T": 0})
    assert starts(model.with_fixed(["A"]))["A"] == pytest.approx(25.4)
    assert "rounds the start of T to 0" in model.notes[0]


def test_tiny_amounts_with_no_units_get_a_note(load):
    text = "A = 2; B = 0\nJ: A => B; A"
    assert "read as counts" in load(text).notes[0]
    assert not load(text, scale=1).notes
    assert not load(text.replace("2", "200")).notes


@pytest.mark.parametrize(("kind", "notes"), [("fixed", 1), ("None", 0)])
def test_an_annotation_that_changes_the_dynamics_gets_a_note(load, kind, notes):
    model = load((FOLDER / "annotated_delay.xml").read_text().replace("fixed", kind), "xml")
    assert ["reaction 'mature' holds a delay" in note for note in model.notes] == [True] * notes


def as_level_three(text, *, hierarchical=False):
    import antimony

    antimony.clearPreviousLoads()
    assert antimony.loadAntimonyString(text) >= 0
    write = antimony.getCompSBMLString if hierarchical else antimony.getSBMLString
    return write(antimony.getMainModuleName())


FULL = """unit substance = 1 item; compartment c = 2; species A in c = 10, B in c = 0; k = 2
J: A => 2 B; k * A
e: at 1 after (time > 1): A = 5
"""


@pytest.mark.parametrize("version", [1, 2])
def test_a_missing_attribute_on_any_element(load, version):
    document = libsbml.readSBMLFromString(as_level_three(FULL))
    document.setLevelAndVersion(3, version, False)
    text = libsbml.writeSBMLToString(document)
    names = "constant|boundaryCondition|hasOnlySubstanceUnits|reversible|fast|persistent"
    names += "|initialValue|useValuesFromTriggerTime|exponent|scale|multiplier|spatialDimensions"
    wanted, found = load(text, "xml").identity(), [*re.finditer(rf' ({names})="\w+"', text)]
    assert len(found) >= 15
    for each in found:
        assert load(text[: each.start()] + text[each.end() :], "xml").identity() == wanted
    assert load(re.sub(rf' ({names})="\w+"', "", text), "xml").identity() == wanted


@pytest.mark.parametrize("level", [(2, 4), (3, 1), (3, 2)])
@pytest.mark.parametrize("required", ['layout:required="false"', 'render:required="true"', ""])
def test_layout_and_render_markup_changes_nothing(load, level, required):
    document = libsbml.readSBMLFromString(as_level_three(FULL))
    document.setLevelAndVersion(*level, False)
    text = libsbml.writeSBMLToString(document)
    spaces = " ".join(
        f'xmlns:{name}="http://www.sbml.org/sbml/level3/version1/{name}/version1"'
        for name in ("layout", "render")
    )
    markup = """<layout:listOfLayouts><layout:layout layout:id="1 bad" colour="red"/>
        <render:listOfGlobalRenderInformation/></layout:listOfLayouts></model>"""
    marked = text.replace("<sbml ", f"<sbml {spaces} {required} ").replace("</model>", markup)
    assert load(marked, "xml").identity() == load(text, "xml").identity()


MODULES = """model cell(X)
  species X = 10; k = 2
  J: X => ; k * X
end
model tissue
  species P = 30
  one: cell(P); two: cell()
end
"""


def test_submodels_of_one_file_are_flattened(load):
    text = as_level_three(MODULES, hierarchical=True)
    assert "comp:submodel" in text
    for each in (text, text.replace(' constant="false"', "")):
        model = load(each, "xml")
        assert starts(model) == {"P": 30, "two__X": 10}
        assert model.channels[0].law == model.expression("one__k * P / default_compartment")


EXTERNAL = """<comp:listOfExternalModelDefinitions><comp:externalModelDefinition comp:id="far"
comp:source="other.xml"/></comp:listOfExternalModelDefinitions></sbml>"""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</sbml>", EXTERNAL, "line .*'far' is in another file"),
        ('modelRef="cell"', 'modelRef="tissue"', "'tissue' is a submodel of itself"),
        ('modelRef="cell"', 'modelRef="lost"', "cannot be joined: .*lost"),
    ],
)
def test_submodels_that_cannot_be_flattened(load, old, new, message):
    with pytest.raises(ssfw.InputError, match=message):
        load(as_level_three(MODULES, hierarchical=True).replace(old, new), "xml")


def test_a_group_and_a_parameter_of_one_name(load):
    text = (FOLDER / "shared_name.net").read_text()
    (row,) = ssfw.simulate(load(text, "net"), of="L_tot", set={"L_tot": 200}, time=1, seed=1)
    assert_agrees(row, 200 / math.e)
    with pytest.raises(ssfw.InputError, match=r"line 15: .* L_tot, which stands for two things"):
        load(text + "begin functions\n1 f() 2*L_tot\nend functions", "net")
    with pytest.raises(ssfw.InputError, match="line 3: 'L_tot' is also on line 2"):
        load(text.replace("2 k", "2 L_tot"), "net")


DERIVED = network({"X": 0}, ("-> X", "b"), b="R0 * g", g="1 / period", R0=2, period=4)


@pytest.mark.slow
def test_a_derived_parameter_follows_sweeps_gradients_and_priors():
    swept = ssfw.simulate(DERIVED, time=2, sweep={"R0": [4, 8]}, seed=1)
    for row, mean in zip(swept, [2, 4], strict=True):
        assert_agrees(row, mean)
    slopes = ssfw.sensitivity(DERIVED, time=2, method="clr", seed=1)
    assert [row.wrt for row in slopes] == ["R0", "period"]
    for row, slope in zip(slopes, [0.5, -0.25], strict=True):
        assert_agrees(row, slope)
    data = {"time": [4, 8], "X": [3, 7]}
    fit = ssfw.posterior(
        DERIVED, data=data, prior={"R0": "gamma(2, 1)"}, noise="exact", samples=4000, seed=1
    )
    assert_agrees(fit.row(quantity="R0"), (2 + 7) / (1 + 2))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"a": "b", "b": "2 * a"}, r"refers to itself \(. uses . uses .\); give one"),
        ({"a": "2 * X"}, "'a': it may use parameters only, not 'X'"),
        ({"a": "2 * bb", "b": 1}, "'a': unknown name 'bb'; did you mean 'b'"),
        ({"a0": 1, **{f"a{i + 1}": f"a{i} + exp(a{i})" for i in range(50)}}, "past the limit"),
    ],
)
def test_a_bad_derived_parameter(parameters, message):
    with pytest.raises(ssfw.InputError, match=message):
        network({"X": 0}, ("-> X", 1), **parameters)


@pytest.mark.parametrize("use", [{"set": {"b": 1}}, {"sweep": {"b": [1, 2]}}, {"wrt": "b"}])
def test_a_derived_parameter_cannot_be_moved_itself(use):
    with pytest.raises(ssfw.InputError, match=r"'b' is computed .* \(R0, period\)"):
        ssfw.sensitivity(DERIVED, time=1, **use)


@given(st.integers(-1000, 1000), st.integers(1, 50))
def test_mod_and_round(a, b):
    names = {name: DERIVED.symbol(own) for name, own in {"a": "R0", "b": "period"}.items()}
    texts = ["mod(a, b)", f"mod(a, {b})", f"mod({a}, {b})", "round(a / b)"]
    values = sdk.vectorize([sdk.parse(text, names) for text in texts], [*names.values()])(a, b)
    assert values == [a % b] * 3 + [(2 * a + b) // (2 * b)]


COPIES = [copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))]


@pytest.mark.parametrize("duplicate", COPIES)
@pytest.mark.parametrize(
    "source",
    [
        "gg1",
        "two-state",
        "metropolis",
        "ornstein-uhlenbeck",
        FOLDER / "division.toml",
        FOLDER / "sir.ant",
    ],
)
def test_a_model_can_be_pickled_and_copied(source, duplicate):
    model = ssfw.load(source)
    other = duplicate(model)
    assert (other.identity(), other.initial, other.origin) == (
        model.identity(),
        model.initial,
        model.origin,
    )
    with pytest.raises(TypeError):
        other.parameters["new"] = 1


@pytest.mark.parametrize("duplicate", COPIES)
def test_a_copy_gives_the_same_results_which_can_be_copied(duplicate):
    first, again = (
        ssfw.simulate(each, time=1, samples=50, seed=1) for each in (DERIVED, duplicate(DERIVED))
    )
    assert first[0].estimate == again[0].estimate
    assert duplicate(first).to_json() == first.to_json()
    assert duplicate(first).rerun(model=DERIVED)[0].estimate == first[0].estimate
