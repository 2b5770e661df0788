"""Antimony and BioNetGen files, and the public collection of models."""

import math

import pytest

import ssfw
from support import DATA, assert_agrees, needs_data

NET = """# a comment
begin parameters
    1 k     0.5
    2 n     4
    3 twice 2*k  # ConstantExpression
end parameters
begin species
    1 $Source() 1
    2 A(x) n
    3 A(x!1).A(x!1) 0
end species
begin reactions
    1 1 1,2 twice #make
    2 2,2 3 0.5*k #bind
end reactions
begin groups
    1 Total 2,2*3
end groups
"""
ANTIMONY = """model decay
  A = 40; k = 0.5
  J: A -> ; k * A  // imports nothing
  at (time > 1): A = A + 10
end
"""
HEAVY = ("simbiology", "egfr_net.xml", "Proctor")
MODELS = [
    pytest.param(path, marks=[pytest.mark.slow] * any(word in path.name for word in HEAVY))
    for path in sorted(DATA.glob("models/*/*"))
]
NEED_A_SCALE = {"0329": 100, "brusselator": 1e-18, "dimer-det": 6e23, "simbiology": 10}


def written(folder, name, text, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.heavy
def test_a_net_file(tmp_path, encoding):
    model = ssfw.load(written(tmp_path, "m.net", NET.replace("\n", "\r\n"), encoding))
    assert model.channels[1].law == model.expression("k / 2 * S2 * (S2 - 1)")
    assert_agrees(ssfw.simulate(model, of="Total", time=3, seed=1)[0], 7)
    assert_agrees(ssfw.sensitivity(model, of="Total", wrt="k", time=3, method="clr", seed=1)[0], 6)


def test_a_scale_turns_amounts_into_molecules(tmp_path):
    path = written(tmp_path, "m.net", NET.replace("n     4", "n 0.25"))
    with pytest.raises(ssfw.InputError, match="--scale"):
        ssfw.load(path)
    assert_agrees(ssfw.simulate(path, scale=100, of="Total", time=3, seed=1)[0], 325)


def test_an_antimony_file(tmp_path):
    (row,) = ssfw.simulate(written(tmp_path, "m.ant", ANTIMONY), time=2, seed=1)
    assert_agrees(row, 40 * math.exp(-1) + 10 * math.exp(-0.5))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.net", NET.replace("0.5*k", "0.5*kk"), "line 14: unknown name 'kk'"),
        ("m.net", NET.replace("2,2 3", "2,2 9"), "reaction 'R2': unknown species 'S9'"),
        ("m.net", NET.replace("end groups", ""), "cut short"),
        ("m.net", NET.replace("2 2,2 3 0.5*k", "2 2,2"), "line 14: it needs 4 fields"),
        ("m.ant", 'import "other.ant"\n' + ANTIMONY, "imports another file"),
        ("m.ant", ANTIMONY.replace("k * A", "k * * A"), "line 3"),
    ],
    ids=range(6),
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, name, text, message):
    with pytest.raises(ssfw.InputError, match=message):
        ssfw.load(written(tmp_path, name, text))


@needs_data
@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.name[-30:])
@pytest.mark.heavy
def test_a_public_model_runs_or_asks_for_a_scale(path):
    scale = next((n for part, n in NEED_A_SCALE.items() if part in path.name), None)
    if scale:
        with pytest.raises(ssfw.InputError, match="--scale"):
            ssfw.load(path)
    model = ssfw.load(path, scale=scale)
    (row,) = ssfw.simulate(model, of=model.variables[-1], time=1e-3, samples=2, seed=1)
    assert row.estimate >= 0


@needs_data
@pytest.mark.parametrize(
    ("first", "second", "of", "time"),
    [
        ("large/multistate.net", "large/multistate.xml", "S7", 1),
        ("large/multisite2.net", "large/multisite2.xml", "S9", 0.5),
        pytest.param(
            "large/egfr_net.net", "large/egfr_net.xml", "S8", 0.05, marks=pytest.mark.slow
        ),
        ("antimony/*0035*", "biomodels/*0035*", "A", 1),
    ],
)
def test_two_forms_of_a_network_agree(first, second, of, time):
    one, other = (
        ssfw.simulate(next(DATA.glob(f"models/{name}")), of=of, time=time, samples=400, seed=seed)[
            0
        ]
        for seed, name in enumerate([first, second])
    )
    assert_agrees(one, other.estimate, other.stderr)
