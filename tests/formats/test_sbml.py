"""The SBML reader, on documents that libsbml writes for the tests."""

import math

import libsbml
import pytest

import ssfw
from ssfw import sdk
from support import DATA, assert_agrees, needs_data


class Document:
    """A cell of volume 2 with A and B, and the reaction A -> B."""

    def __init__(self, folder, law="k * A", level=(3, 1), substance_only=True):
        self.path = folder / "model.xml"
        self.document = libsbml.SBMLDocument(*level)
        self.model = self.document.createModel()
        self.add("Compartment", Id="cell", Size=2.0, Constant=True)
        self.k = self.add("Parameter", Id="k", Value=3.0, Constant=True)
        self.a, self.b = (
            self.add(
                "Species", Id=name, Compartment="cell", InitialAmount=50.0, Constant=False,
                HasOnlySubstanceUnits=substance_only, BoundaryCondition=False,
            )
            for name in "AB"
        )  # fmt: skip
        self.reaction = self.add("Reaction", Id="r", Reversible=False, Fast=False)
        self.add("Reactant", Species="A", Stoichiometry=1.0, Constant=True)
        self.add("Product", Species="B", Stoichiometry=1.0, Constant=True)
        self.add("KineticLaw", Math=law)

    def add(self, kind, **attributes):
        element = getattr(self.model, f"create{kind}")()
        for name, value in attributes.items():
            getattr(element, f"set{name}")(
                libsbml.parseL3Formula(value) if name == "Math" else value
            )
        return element

    def load(self):
        self.path.write_text(libsbml.writeSBMLToString(self.document))
        return ssfw.load(self.path)


def at_start(model, expression):
    start = {name: value.values(model.parameters)[0] for name, value in model.initial.items()}
    values = {**start, **model.parameters}
    return sdk.vectorize([expression], model.symbols(values))(*values.values())[0]


@pytest.mark.parametrize("level", [(2, 4), (3, 1), (3, 2)])
@pytest.mark.parametrize(("substance_only", "propensity"), [(True, 60), (False, 30)])
def test_concentrations_and_amounts(tmp_path, level, substance_only, propensity):
    document = Document(tmp_path, level=level, substance_only=substance_only)
    document.a.setInitialConcentration(10.0)
    model = document.load()
    assert at_start(model, model.symbol("A")) == 20
    assert at_start(model, model.channels[0].law) == propensity


def test_a_reversible_law_is_two_channels(tmp_path):
    document = Document(tmp_path, "A - B")
    document.reaction.setReversible(True)
    (row,) = ssfw.simulate(document.load(), of="(A - 50)^2", time=10, seed=1)
    assert_agrees(row, 25)


def test_a_boundary_species_is_not_used_up(tmp_path):
    document = Document(tmp_path)
    document.a.setBoundaryCondition(True)
    assert document.load().channels[0].change == {"B": 1}


def test_a_local_parameter_hides_a_global_one(tmp_path):
    document = Document(tmp_path)
    document.add("KineticLawLocalParameter", Id="k", Value=5.0)
    model = document.load()
    assert at_start(model, model.channels[0].law) == 250
    assert at_start(model.with_values({"r.k": 1}), model.channels[0].law) == 50


def test_functions_rules_and_initial_assignments(tmp_path):
    document = Document(tmp_path, "scaled(total, k)")
    document.add("FunctionDefinition", Id="scaled", Math="lambda(k, x, x * k^2)")
    document.add("Parameter", Id="total", Constant=False)
    document.add("AssignmentRule", Variable="total", Math="A + piecewise(B, B > 10, 0)")
    document.add("InitialAssignment", Symbol="A", Math="k * cell")
    model = document.load()
    assert at_start(model, model.expression("total")) == 56
    assert at_start(model, model.channels[0].law) == 3 * 56**2
    assert "k" in model.initial_parameters()


def test_an_event_may_set_a_concentration_and_a_parameter(tmp_path):
    document = Document(tmp_path, "k * A * cell", substance_only=False)
    document.k.setConstant(False)
    document.add("Event", Id="pulse", UseValuesFromTriggerTime=True)
    document.add("Trigger", Math="time > 1", Persistent=True, InitialValue=True)
    document.add("Delay", Math="0.5")
    document.add("EventAssignment", Variable="k", Math="0")
    document.add("EventAssignment", Variable="A", Math="7")
    before, after = ssfw.simulate(document.load(), of="A", time=[1.4, 9], seed=1)
    assert_agrees(before, 50 * math.exp(-4.2))
    assert (after.estimate, after.sd) == (14, 0)


def test_a_conversion_factor_scales_the_change(tmp_path):
    document = Document(tmp_path, "A")
    document.b.setConversionFactor("k")
    assert document.load().channels[0].change == {"A": -1, "B": 3}


def test_a_second_compartment_has_its_own_size(tmp_path):
    document = Document(tmp_path, "A * B", substance_only=False)
    document.add("Compartment", Id="nucleus", Size=0.25, Constant=True)
    document.b.setCompartment("nucleus")
    model = document.load()
    assert at_start(model, model.channels[0].law) == 25 * 200


def test_a_display_name_replaces_an_id_that_a_machine_made(tmp_path):
    machine = "mw0f3c5a1e_77b2_4c1d_9e0a_5b6c7d8e9f01"
    document = Document(tmp_path, f"{machine} * A")
    document.add("Parameter", Id=machine, Name="on rate", Value=2.0, Constant=True)
    document.a.setName("free enzyme")
    model = document.load()
    assert model.channels[0].law == model.expression("on_rate * free_enzyme")
    assert model.parameter_name(machine) == "on_rate"


def test_a_scale_keeps_the_rate_equation(tmp_path):
    document = Document(tmp_path, "k * A^2")
    document.a.setInitialAmount(0.3)
    with pytest.raises(ssfw.InputError, match="--scale"):
        document.load()
    model = ssfw.load(document.path, scale=1000)
    assert at_start(model, model.symbol("A")) == 300
    assert at_start(model, model.channels[0].law) == pytest.approx(1000 * 3 * 0.3**2)


def _rate_rule(document):
    document.add("RateRule", Variable="k", Math="1")


def _cycle(document):
    document.add("AssignmentRule", Variable="k", Math="k + 1")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (_rate_rule, "rate rules"),
        (_cycle, "refers to itself"),
        (lambda d: d.add("AlgebraicRule", Math="k - 1"), "algebraic rules"),
        (lambda d: d.add("Constraint", Math="A > 1"), "constraints"),
        (lambda d: d.reaction.setFast(True), "fast reactions"),
        (lambda d: d.add("KineticLaw", Math="delay(A, 1)"), "'delay'"),
        (lambda d: d.reaction.unsetKineticLaw(), "reaction 'r': it has no kinetic law"),
        (lambda d: d.reaction.getProduct(0).setStoichiometry(0.5), "stoichiometry 0.5 of 'B'"),
        (lambda d: d.a.setInitialAmount(0.3), "'A': 0.3 is not a count"),
        (lambda d: d.model.setSubstanceUnits("mole"), r"'A' is not in counts.*3\.01107e\+25"),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_name(tmp_path, change, message):
    document = Document(tmp_path)
    change(document)
    with pytest.raises(ssfw.InputError, match=message):
        document.load()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE sbml [<!ENTITY a "b">]><sbml/>', "DOCTYPE"),
        ("<sbml>" + "<a>" * 5000, "nest deeper"),
        ("<sbml>\n<model></sbml>", "not well-formed.*line 2"),
        ("<html/>", "not SBML"),
    ],
    ids=range(4),
)
def test_bad_xml(tmp_path, text, message):
    (tmp_path / "m.xml").write_text(text)
    with pytest.raises(ssfw.InputError, match=message):
        ssfw.load(tmp_path / "m.xml")


@pytest.mark.parametrize("encoding", ["UTF-16", "ISO-8859-1"])
def test_a_declared_encoding(tmp_path, encoding):
    document = Document(tmp_path)
    document.model.setName("café")
    text = libsbml.writeSBMLToString(document.document).replace("UTF-8", encoding)
    document.path.write_bytes(text.encode(encoding))
    assert ssfw.load(document.path).description == "café"


@needs_data
def test_a_placeholder_that_runs_out_gets_a_warning_and_a_remedy():
    (path,) = DATA.glob("models/biomodels/*0485*")
    options = {"time": 10, "samples": 32, "seed": 1}
    assert any("--fix ES" in text for text in ssfw.simulate(path, **options)[0].warnings)
    assert not any("--fix" in text for text in ssfw.simulate(path, fix="ES", **options)[0].warnings)
