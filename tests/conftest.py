import gc
import os
import zlib

# The test processes fill the cores already, and idle BLAS threads would spin beside them.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["COLUMNS"] = "80"

from dataclasses import dataclass
from importlib.metadata import entry_points

import pytest
from hypothesis import settings

from ssfw._cli.main import run_cli
from ssfw._core.registry.registry import Registry, registry

gc.set_threshold(100_000)  # compiling makes many objects, and few of them are garbage
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--tenth",
        metavar="TEXT",
        help="Run a tenth of the tests, chosen by TEXT, such as a commit.",
    )


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Every tenth test in order, so that each tenth has its part of the costly files."""
    if text := config.getoption("tenth"):
        own = items[zlib.crc32(text.encode()) % 10 :: 10]
        config.hook.pytest_deselected(items=[item for item in items if item not in own])
        items[:] = own


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """One fresh kernel cache for all the workers, unless SSFW_TEST_CACHE names one to keep."""
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent
    os.environ["SSFW_CACHE_DIR"] = os.environ.get("SSFW_TEST_CACHE", str(folder / "kernels"))


@pytest.fixture
def own_registry(monkeypatch):
    """A registry that forgets what this test registers."""
    fresh = Registry(entry_points(group="ssfw"))
    monkeypatch.setattr(registry(), "__dict__", fresh.__dict__)
    return fresh


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process. Text is split at its spaces; a list is not."""

    def run(*parts):
        words = []
        for part in parts:
            words += (
                part.split()
                if isinstance(part, str)
                else part
                if isinstance(part, list)
                else [part]
            )
        status = run_cli([*map(str, words)])
        return Outcome(status, *capsys.readouterr())

    return run
