"""The manual's commands and snippets run, and its generated pages are current."""

import re
import runpy
import shlex
import shutil

import pytest

from support import DATA, ROOT, needs_data, output_of, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC_DATA = DATA / "series/boarding_school_pomp.csv"


def test_the_references_are_current():
    for name, write in runpy.run_path(str(ROOT / "docs/generate.py"))["PAGES"].items():
        assert (ROOT / "docs" / name).read_text("utf-8") == write()


def after_installing(folder, commands):
    """`pip install .` into a folder of its own, and then the commands in new processes."""
    flags = ["--no-deps", "--no-index", "--no-build-isolation", "--target", folder / "site"]
    output_of(python("-m", "pip", "install", folder, *flags))
    for command in commands:
        assert output_of(python("-m", "ssfw", *command, PYTHONPATH=folder / "site"))


@pytest.mark.parametrize(
    ("page", "public_data"),
    [
        *(pytest.param(page, False, id=page.name) for page in PAGES),
        pytest.param(ROOT / "docs/posterior.md", True, marks=[pytest.mark.slow, needs_data]),
    ],
)
@pytest.mark.heavy
def test_a_page_works(page, public_data, cli, tmp_path, monkeypatch, own_registry):
    text, namespace = page.read_text("utf-8"), {}
    for target in re.findall(r"\]\(([\w./-]+)", text):
        assert (page.parent / target).exists()
    monkeypatch.chdir(tmp_path)
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        lines = re.findall(r"(?:^|&& )ssfw (.*)", block, re.MULTILINE) if language == "sh" else []
        commands = [shlex.split(line, comments=True) for line in lines]
        if PUBLIC_DATA.name in block:
            if not public_data:
                continue
            shutil.copy(PUBLIC_DATA, tmp_path)
        if name := re.match(r"# ([\w-]+\.\w+)\n", block):
            (tmp_path / name[1]).write_text(block, "utf-8")
        elif language == "python":
            exec(block, namespace)  # noqa: S102
        elif block.startswith("pip install .\n"):
            after_installing(tmp_path, commands)
        else:
            for command in commands:
                done = cli(command)
                assert done.status == 0, done.err + done.out
                assert max(map(len, done.out.splitlines())) <= 80, done.out
