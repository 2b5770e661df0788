"""python -m referee.platforms: the same seeded commands on other platforms, and their wheels.

The exit status is 1 if a command fails anywhere, or gives other numbers than it does here.
"""

from __future__ import annotations

import json
import math
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import entry_points
from pathlib import Path

import click

ROOT = Path(__file__).parents[1]
_ROUNDING = 1e-6  # relative; solvers and sums over paths lose a few digits of the 16
_FORCED = """kind = "reactions"
state = { X = 0 }
reactions.make = { equation = "-> X", propensity = "1000 * (1 + sin(time))" }
reactions.decay = { equation = "X ->", rate = 1 }
"""
_DATA = 'birth-death --data counts.csv --noise "normal(1)"'
_RARE = 'tandem --reach "Q2 >= 20" --before "Q1 + Q2 == 0"'
# Each task, and each kind of kernel. With --samples, no time limit can end one early.
COMMANDS = (
    "sensitivity gene-expression --of P --wrt theta --time 30 -m all --samples 2000",
    "simulate forced.toml --time 6 --samples 1000",
    "simulate gene-expression --of M*P --time 10 --samples 1000 -m sparse -m tau-leap",
    "simulate ornstein-uhlenbeck --time 1 --samples 1000 --plot M2P.png",
    'simulate birth-death --time 0:20:11 --noise "normal(1)" --data counts.csv --samples 2',
    f"probability {_RARE} --samples 32",
    f"probability {_RARE} --samples 2000 -m tilting",
    'passage mm1 --reach "Q >= 12" --samples 32 -m exact -m regenerative',
    "variance weibull-tandem --time 10000 --samples 2",
    f"likelihood {_DATA} --samples 64 -m exact -m particle-filter",
    f'posterior {_DATA} --prior "birth=gamma(2, 0.5)" --samples 2000 -m all',
)
WHEELS = (
    "x86_64-pc-windows-msvc",
    "x86_64-apple-darwin",
    "aarch64-apple-darwin",
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
)
# `-m all` also runs the plugins of other packages, which the other platforms need not have.
_OF_OTHERS = {
    point.name.partition(".")[2]
    for point in entry_points(group="ssfw")
    if point.dist and point.dist.name != "ssfw"
}
Numbers = dict[str, list[float | None]]


class Failure(Exception):
    """What went wrong on one platform."""


def _run(words: Sequence[object], folder: Path, variables: Mapping[str, str] | None = None) -> str:
    done = subprocess.run(
        [*map(str, words)],
        cwd=folder,
        env={**os.environ, **(variables or {})},
        capture_output=True,
        errors="replace",
    )
    if done.returncode:
        raise Failure(f"{shlex.join(map(str, words))}\n{(done.stdout + done.stderr)[-2000:]}")
    return done.stdout


def numbers_of(python: Sequence[object], variables: Mapping[str, str] | None = None) -> Numbers:
    """For each command and method, its estimates and their errors."""
    found: Numbers = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "forced.toml").write_text(_FORCED, "utf-8")
        (folder / "MAP").touch()  # which `--of M*P` must not be taken for
        for command in COMMANDS:
            words = [*shlex.split(command), "--seed", 1, "--out", "result.json"]
            _run([*python, "-m", "ssfw", "run", *words], folder, variables)
            for row in json.loads((folder / "result.json").read_text("utf-8"))["results"]:
                if _OF_OTHERS.isdisjoint(re.split("[:=,]", row["method"])):
                    key = f"{command}: {row['method']}"
                    found.setdefault(key, []).extend([row["estimate"], row["stderr"]])
    return found


def differences(ours: Numbers, theirs: Numbers) -> Iterator[str]:
    """A line for each command and method whose numbers differ by more than rounding."""
    for key in ours | theirs:
        one, other = ours.get(key, []), theirs.get(key, [])
        same = len(one) == len(other) and all(
            a == b or (a and b and math.isclose(a, b, rel_tol=_ROUNDING))
            for a, b in zip(one, other, strict=True)
        )
        if not same:
            yield f"{key}\n  here  {one[:4]}\n  there {other[:4]}"


def _check_python(python: Sequence[object], variables: Mapping[str, str], ours: Numbers) -> None:
    if found := [*differences(ours, numbers_of(python, variables))]:
        raise Failure("\n".join(found))
    plain = ["-q", "-o", "addopts=", "-p", "no:cacheprovider"]
    _run([*python, "-m", "pytest", *plain, "tests/core/test_files.py"], ROOT, variables)


def _check_lowest(ours: Numbers) -> None:
    with tempfile.TemporaryDirectory() as folder:
        python = Path(folder, "Scripts" if sys.platform == "win32" else "bin", "python")
        uv = [sys.executable, "-m", "uv"]
        _run([*uv, "venv", "--python", sys.executable, folder], ROOT)
        install = [*uv, "pip", "install", "--python", python, "--only-binary", ":all:"]
        _run([*install, "--resolution", "lowest-direct", "--no-binary", "ssfw", ".[test]"], ROOT)
        _check_python([python], {"PYTHONPATH": ""}, ours)
        readers = [f"tests/formats/test_{name}.py" for name in ("sbml", "model_files", "tables")]
        _run([python, "-m", "pytest", "-q", *readers], ROOT, {"PYTHONPATH": ""})


def _check_wheels(platform: str) -> None:
    extras = [word for each in ("antimony", "netcdf", "pandas") for word in ("--extra", each)]
    flags = ["--python-platform", platform, "--python-version", "3.12", "--only-binary", ":all:"]
    _run([sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", *extras, *flags], ROOT)


@click.command()
@click.option(
    "--python",
    "pythons",
    multiple=True,
    metavar="COMMAND",
    help="Another Python with ssfw, pytest and Hypothesis, such as one under Wine; repeatable.",
)
@click.option("--cpu", metavar="NAME", help="The processor that those compile for, as haswell.")
@click.option("--lowest", is_flag=True, help="Also install the lowest versions that are declared.")
@click.option("--wheels", is_flag=True, help="Also see that each platform has all the wheels.")
def main(pythons: tuple[str, ...], cpu: str | None, lowest: bool, wheels: bool) -> None:
    ours = numbers_of([sys.executable]) if pythons or lowest or not wheels else {}
    variables = {"NUMBA_CPU_NAME": cpu} if cpu else {}
    checks = [
        *((each, _check_python, (_words(each), variables, ours)) for each in pythons),
        *[("the lowest versions", _check_lowest, (ours,))] * lowest,
        *((f"wheels for {each}", _check_wheels, (each,)) for each in WHEELS * wheels),
    ]
    if ours:
        print(f"passed  this Python, with {len(ours)} methods in {len(COMMANDS)} commands")
    failed = False
    for name, check, arguments in checks:
        try:
            check(*arguments)  # type: ignore[operator]
            print(f"passed  {name}", flush=True)
        except Failure as failure:
            print(f"FAILED  {name}\n{failure}", flush=True)
            failed = True
    sys.exit(failed)


def _words(command: str) -> list[str]:
    """The commands run in another folder, so a relative path is made absolute."""
    first, *rest = shlex.split(command, posix=sys.platform != "win32")
    return [os.path.abspath(first) if os.path.isfile(first) else first, *rest]


if __name__ == "__main__":
    main()
