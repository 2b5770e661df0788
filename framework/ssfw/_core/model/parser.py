"""Parse users' expressions. Only the whitelist in `symbolic` can come out."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager

from ssfw._core.errors import InputError, quote, unknown
from ssfw._core.model.symbolic import FUNCTIONS, TIME, Expr, apply, number, require_defined

MAX_LENGTH = 20_000
MAX_DEPTH = 40

NAME = r"[^\W\d]\w*(?:\.[^\W\d]\w*)?"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{NAME}|\*\*|[<>=!]=|\S")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_BUILT_IN = {"time": TIME, "pi": number(math.pi)}
_END = ""
_HINTS = {
    "=": "use == to compare",
    "&": "use 'and'",
    "|": "use 'or'",
    "!": "use 'not'",
    "%": "use mod(a, b)",
}


def parse(text: str, names: Mapping[str, Expr], call: Callable[..., Expr] = apply) -> Expr:
    """Parse an expression.

    Args:
        text: The expression, as a user wrote it.
        names: The expression for each name that it may use. These win over built-in names.
        call: `call(name, *arguments)` makes each call of a function.

    Returns:
        The SymPy expression.

    Raises:
        InputError: The text is not valid. The message says where.
    """
    parser = _Parser(text, names, call)
    expression = parser.disjunction()
    parser.expect(_END)
    return require_defined(expression)


def parse_call(
    text: str, names: Mapping[str, Expr], own: Container[str] = ()
) -> tuple[str, list[Expr]] | None:
    """The name and arguments in `text`, if it calls one of `own` or what is no function."""
    parser = _Parser(text, names)
    head = [token for token, _ in parser.tokens[:2]]
    function = head[0] in FUNCTIONS and head[0] not in own
    if head[1:] != ["("] or function or not re.fullmatch(NAME, head[0]):
        return None
    name = parser.take()
    arguments = parser.arguments()
    parser.expect(_END)
    return name, [require_defined(argument) for argument in arguments]


class _Parser:
    """Recursive descent, one method for each level of precedence, loosest first."""

    def __init__(
        self, text: str, names: Mapping[str, Expr], call: Callable[..., Expr] = apply
    ) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"the expression is longer than the limit of {MAX_LENGTH} characters")
        self.text = text
        self.names = names
        self.call = call
        plain = text.replace("\N{MINUS SIGN}", "-")
        self.tokens = [(match.group(), match.start()) for match in _TOKEN.finditer(plain)]
        self.tokens.append((_END, len(text)))
        self.position = 0
        self.depth = 0

    def peek(self) -> str:
        return self.tokens[self.position][0]

    def take(self) -> str:
        self.position += 1
        return self.tokens[self.position - 1][0]

    def accept(self, *tokens: str) -> bool:
        found = self.peek() in tokens
        self.position += found
        return found

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.unexpected(repr(token) if token else "an operator")

    def unexpected(self, wanted: str) -> InputError:
        token, offset = self.tokens[self.position]
        found = f"{quote(token)} at character {offset + 1}" if token else "the end"
        hint = f"; {_HINTS[token]}" if token in _HINTS else ""
        return InputError(f"expected {wanted} but found {found} of {quote(self.text)}{hint}")

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(f"the expression nests deeper than the limit of {MAX_DEPTH}")
        yield
        self.depth -= 1

    def separated(self, separator: str, item: Callable[[], Expr]) -> list[Expr]:
        items = [item()]
        while self.accept(separator):
            items.append(item())
        return items

    def disjunction(self) -> Expr:
        terms = self.separated("or", self.conjunction)
        return apply("or", *terms) if terms[1:] else terms[0]

    def conjunction(self) -> Expr:
        terms = self.separated("and", self.negation)
        return apply("and", *terms) if terms[1:] else terms[0]

    def negation(self) -> Expr:
        if "not" not in self.names and self.accept("not"):
            with self.nested():
                return apply("not", self.negation())
        return self.comparison()

    def comparison(self) -> Expr:
        left = self.sum()
        links = []
        while self.peek() in _COMPARISONS:
            operator, right = self.take(), self.sum()
            links.append(apply(operator, left, right))
            left = right
        return apply("and", *links) if links else left

    def sum(self) -> Expr:
        terms = [self.product()]
        while self.peek() in ("+", "-"):
            terms.append(self.product() if self.take() == "+" else -self.product())
        return apply("+", *terms)

    def product(self) -> Expr:
        factors = [self.signed()]
        while self.peek() in ("*", "/"):
            factors.append(self.signed() if self.take() == "*" else apply("/", 1, self.signed()))
        return apply("*", *factors)

    def signed(self) -> Expr:
        if self.peek() in ("+", "-"):
            with self.nested():
                return self.signed() if self.take() == "+" else -self.signed()
        base = self.atom()
        if self.accept("^", "**"):
            with self.nested():
                return apply("^", base, self.signed())
        return base

    def atom(self) -> Expr:
        if self.accept("("):
            with self.nested():
                inner = self.disjunction()
            self.expect(")")
            return inner
        if re.fullmatch(_NUMBER, self.peek()):
            return number(float(self.take()))
        if not re.fullmatch(NAME, self.peek()):
            raise self.unexpected("a number, a name or '('")
        name = self.take()
        if self.peek() == "(" and (whole := self.named_call(name)) is not None:
            return whole
        if self.peek() == "(":
            if name not in FUNCTIONS and name in self.names:
                raise self.unexpected("an operator such as '*'")
            return self.call(name, *self.arguments())
        if name in self.names:
            return self.names[name]
        if name in _BUILT_IN:
            return _BUILT_IN[name]
        raise unknown("name", name, self.names)

    def named_call(self, name: str) -> Expr | None:
        """A name that is spelt as a call, such as `fired(infection)`."""
        for end in range(self.position, min(self.position + MAX_DEPTH, len(self.tokens))):
            name += self.tokens[end][0]
            if name in self.names:
                self.position = end + 1
                return self.names[name]
        return None

    def arguments(self) -> list[Expr]:
        self.expect("(")
        with self.nested():
            values = self.separated(",", self.disjunction)
        self.expect(")")
        return values
