"""The result of a run, and the files that hold it."""

from __future__ import annotations

import copy
import csv
import io
import json
import math
import os
import platform
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ssfw._core.base.files import atomic_write, csv_text
from ssfw._core.base.text import decode, read_bytes
from ssfw._core.diagnostics import Diagnostic
from ssfw._core.errors import InputError, located
from ssfw._core.registry.records import Task
from ssfw._core.registry.registry import registry
from ssfw._core.registry.tasks import run_task
from ssfw._core.results import rendering
from ssfw._core.results.rerun import keywords_of
from ssfw._core.results.rows import Row, Skip
from ssfw._core.results.slopes import Slope, fit_slopes
from ssfw._core.results.view import View
from ssfw._core.sampling.paths import Array

SCHEMA = 1


@dataclass(frozen=True, repr=False)
class Result:
    """Rows of estimates, with what is needed to repeat the run. Iterating gives the rows.

    Example:
        >>> import ssfw
        >>> result = ssfw.sensitivity("birth-death", time=10, method="exact")
        >>> [row.wrt for row in result]
        ['birth', 'death']
        >>> round(result.row(wrt="birth").estimate, 3)
        6.321
    """

    task: str
    """The task's name."""
    seed: int
    """The seed that reproduces it."""
    versions: Mapping[str, str]
    """The versions of ssfw, Python and the main libraries."""
    question: Mapping[str, Any]
    """The model, the question and the budget, as plain data."""
    results: tuple[Row, ...]
    """The rows."""
    skipped: tuple[Skip, ...] = ()
    """The reasons why methods gave no row."""
    interrupted: bool = False
    """Whether Ctrl-C or the loss of a cluster ended the run early."""
    paths: Array | None = field(default=None, compare=False)
    """With `simulate(paths=True)`, the values as [path, time, quantity]."""
    _trace: Callable[[int], tuple[Array, Array]] | None = field(default=None, compare=False)
    _place: str = field(default="the result", compare=False)
    _loss: str = field(default="", compare=False)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, index: int) -> Row:
        return self.results[index]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_trace": None}

    def __copy__(self) -> Result:
        return replace(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Result:
        """Unlike a pickle, a copy can still plot single paths."""
        return Result(**{**copy.deepcopy(self.__getstate__(), memo), "_trace": self._trace})

    def with_trace(self, trace: Callable[[int], tuple[Array, Array]]) -> Result:
        """Attach single paths, for the plot.

        Args:
            trace: `trace(count)` gives fine times, and up to that many paths as [quantity, time,
                path].

        Returns:
            A copy whose plot shows them.
        """
        return replace(self, _trace=trace)

    def __repr__(self) -> str:
        view = view_of(self)
        return "\n".join([rendering.as_text(view), *rendering.warning_lines(view)])

    def _repr_html_(self) -> str:
        return rendering.as_html(view_of(self))

    def row(self, **fields: Any) -> Row:
        """Find one row, as in `result.row(wrt="k1", method="clr")`.

        Args:
            **fields: The values that its fields must have.

        Returns:
            The row.

        Raises:
            LookupError: There is not exactly one.
        """
        found = [r for r in self if all(getattr(r, key) == value for key, value in fields.items())]
        if len(found) != 1:
            raise LookupError(f"{len(found)} rows have {fields}, not one")
        return found[0]

    @property
    def slopes(self) -> tuple[Slope, ...]:
        """After a sweep, how each method's variance scales with each swept value."""
        return tuple(fit_slopes(self.results)) if view_of(self).fits_slopes else ()

    @property
    def draws(self) -> dict[str, Array]:
        """The first method's posterior draws by parameter, as [chain, draw]."""
        first = (row for row in self if (row.method, row.sweep) == (self[0].method, self[0].sweep))
        return {row.quantity: row.draws for row in first if row.draws is not None}

    def to_arviz(self) -> Any:
        """The posterior `draws` as ArviZ's own object."""
        arviz = _optional("arviz", "Result.to_arviz needs ArviZ")
        convert = arviz.convert_to_datatree if arviz.__version__ >= "1" else arviz.from_dict
        return convert(self.draws)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as in the JSON: an undefined number is None."""
        document = {
            "schema": SCHEMA,
            "task": self.task,
            "seed": self.seed,
            "versions": self.versions,
            "question": self.question,
            "results": [row.to_dict() for row in self],
            "skipped": [asdict(skip) for skip in self.skipped],
            "slopes": [asdict(slope) for slope in self.slopes],
            "interrupted": self.interrupted,
        }
        return dict(_plain(document))

    def to_json(self) -> str:
        """The JSON text of `to_dict`."""
        return json.dumps(self.to_dict(), indent=1, allow_nan=False)

    def to_pandas(self) -> Any:
        """A DataFrame with one line for each row."""
        return _optional("pandas", "Result.to_pandas needs pandas").DataFrame(map(_flat, self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to `path`, as JSON or CSV by its suffix."""
        text = self.to_json() + "\n" if result_format(path) == ".json" else self._csv()
        with atomic_write(path) as file:
            file.write(text.encode("utf-8", errors="backslashreplace"))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Result:
        """Read a result that was saved as JSON at `path`."""
        with located(os.fspath(path)):
            text = decode(read_bytes(Path(path), limit=2**30))
            try:
                return replace(cls._from_dict(json.loads(text)), _place=os.fspath(path))
            except InputError:
                raise
            except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
                fault = f"it lacks the key {error}" if isinstance(error, KeyError) else error
                raise InputError(f"it is not a result in JSON: {fault}") from None

    def rerun(self, *, model: Any = None, **changes: Any) -> Result:
        """Run its question again, with its seed.

        Args:
            model: The model, which is needed only if it did not come from a file.
            **changes: Keywords of the task, which replace the recorded ones.

        Returns:
            The new result.

        Raises:
            InputError: A file that it was made from is missing or has changed.
        """
        with located(self._place):
            keywords = {**keywords_of(self, Path(self._place).parent, model), **changes}
            again: Result = run_task(self.task, keywords.pop("model"), keywords)
        return again

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw the task's plot as a Matplotlib figure, and save it if `path` is given."""
        return rendering.as_figure(view_of(self), path)

    @classmethod
    def _from_dict(cls, document: Mapping[str, Any]) -> Result:
        if document["schema"] != SCHEMA:
            raise InputError(f"its schema is {document['schema']!r}; this version reads {SCHEMA}")
        return cls(
            **{key: document[key] for key in ("task", "seed", "versions", "question")},
            results=tuple(map(Row.from_dict, document["results"])),
            skipped=tuple(Skip(**skip) for skip in document["skipped"]),
            interrupted=document["interrupted"],
        )

    def _csv(self) -> str:
        lines = [{**_flat(row), "seed": self.seed} for row in self]
        columns = list(dict.fromkeys(key for line in lines for key in line))
        text = io.StringIO()
        writer = csv.DictWriter(text, columns, lineterminator="\n")
        writer.writerow({name: csv_text(name) for name in columns})
        for line in lines:
            writer.writerow(
                {k: csv_text(v) if isinstance(v, str) else _plain(v) for k, v in line.items()}
            )
        return text.getvalue()


def view_of(result: Result) -> View:
    """Its task's own, or the plain one if that task is not installed."""
    views = {task.name: task.view for task in registry().of_type(Task)}
    return (views.get(str(result.task)) or View)(result)


def result_format(path: str | os.PathLike[str]) -> str:
    """The suffix of a path that a result can be saved to."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".json", ".csv"):
        raise InputError(f"cannot write {path}: a result file ends in .json or .csv")
    return suffix


@cache
def installed_versions() -> dict[str, str]:
    packages = ("ssfw", "numpy", "scipy", "numba", "sympy")
    return {**{name: version(name) for name in packages}, "python": platform.python_version()}


def _optional(package: str, need: str) -> Any:
    try:
        return import_module(package)
    except ImportError:
        raise ImportError(f"{need}: pip install {package}") from None


def _flat(row: Row) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in row.to_dict().items():
        if key == "ci":
            flat["ci_low"], flat["ci_high"] = value
        elif key == "sweep":
            flat |= {f"sweep.{name}": swept for name, swept in value.items()}
        elif key == "options":
            flat[key] = ",".join(f"{k}={v}" for k, v in value.items() if v is not None)
        elif key == "diagnostics":
            flat[key] = "; ".join(f"{each['level']}:{each['code']}" for each in value)
        elif key == "warnings":
            flat[key] = "; ".join(value)
        elif not isinstance(value, list | dict):  # tables inside a row are for JSON alone
            flat[key] = value
    return flat


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Diagnostic):
        return value.text
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return _plain(value.tolist()) if hasattr(value, "tolist") else str(value)
