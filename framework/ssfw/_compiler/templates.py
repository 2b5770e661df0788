"""Jinja templates of kernel source."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import jinja2.ext
from jinja2.lexer import Token, TokenStream

_MARK = "  #@ "
_LONE_MARK = re.compile(rf"(?m)^[ \t]*{_MARK}.*$")


def render(template: Path, **variables: Any) -> str:
    """Render a Jinja template of kernel source.

    Args:
        template: The file. Its filter `lines(indent)` places a list of statements.
        **variables: The template's variables.

    Returns:
        The source.
    """
    return _LONE_MARK.sub("", _load(template).render(**variables))


def render_blocks(template: Path, **variables: Any) -> dict[str, str]:
    loaded = _load(template)
    return {
        name: textwrap.dedent(_LONE_MARK.sub("", "".join(block(loaded.new_context(variables)))))
        for name, block in loaded.blocks.items()
    }


def origin(source: str, number: int) -> str:
    """Where a line of rendered source came from, and the line itself."""
    lines = source.splitlines()[number - 1 :] or [""]
    # Statements that a filter placed have their template's mark after the last of them.
    place = next((line.split(_MARK)[1] for line in lines if _MARK in line), f"line {number}")
    return f"{place}, in `{lines[0].partition(_MARK)[0].strip()}`"


class _LineMarks(jinja2.ext.Extension):
    """Ends each line of output with a comment that names its template and its line there."""

    def filter_stream(self, stream: TokenStream) -> Iterator[Token]:
        for token in stream:
            if token.type != "data":
                yield token
                continue
            *whole, rest = token.value.split("\n")
            marked = [
                line if line.endswith("\\") else f"{line}{_MARK}{stream.name}, line {number}"
                for number, line in enumerate(whole, token.lineno)
            ]
            yield Token(token.lineno, "data", "\n".join([*marked, rest]))


def _lines(code: str | Sequence[str], indent: int) -> str:
    lines = code.splitlines() if isinstance(code, str) else code
    return f"\n{' ' * indent}".join(lines)


@cache
def _load(path: Path) -> jinja2.Template:
    environment = jinja2.Environment(  # noqa: S701 - it writes Python, and sees no user text
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        extensions=[_LineMarks],
        # A last line needs its end, for its mark.
        loader=jinja2.DictLoader({path.name: path.read_text("utf-8").removesuffix("\n") + "\n\n"}),
    )
    environment.filters["lines"] = _lines
    return environment.get_template(path.name)
