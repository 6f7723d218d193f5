"""Keyword arguments that `help` explains, and that get a suggestion when they are misspelt."""

import ast
import dataclasses
import functools
import inspect
import itertools
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar, cast

from ..errors import unknown
from .settings import with_known_keys

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)


def checked_keywords(function: Function) -> Function:
    """Make an unknown keyword an `InputError` that suggests a near spelling."""
    known = [name for name in inspect.signature(function).parameters if name != "self"]

    @functools.wraps(function)
    def checked(*args: Any, **keywords: Any) -> Any:
        keywords = with_known_keys(keywords, known, "")
        for name in keywords.keys() - known:
            raise unknown("option", name, known)
        return function(*args, **keywords)

    return cast(Function, checked)


def explained_fields(cls: Class) -> Class:
    """Check a dataclass's keywords, and list its fields in its docstring, inherited ones too.

    A field's meaning is the string below it, which is where editors look. So classes that share
    options state each one's type, default and meaning once.
    """
    cls.__init__ = checked_keywords(cls.__init__)  # type: ignore[misc]
    entries: dict[str, str] = {}
    for base in filter(dataclasses.is_dataclass, reversed(cls.__mro__)):
        entries |= _entries(base)
    lines = (entries[name] for name in inspect.signature(cls).parameters if name in entries)
    arguments = textwrap.indent("\n".join(lines), "    ")
    cls.__doc__ = f"{inspect.cleandoc(cls.__doc__ or '')}\n\nArgs:\n{arguments}\n"
    return cls


@functools.cache
def _entries(cls: type) -> dict[str, str]:
    try:
        definition: Any = ast.parse(inspect.getsource(cls)).body[0]
    except OSError:  # an install without the source
        return {}
    entries = {}
    for pair in itertools.pairwise(definition.body):
        match pair:
            case (
                ast.AnnAssign(ast.Name(name), kind, ast.expr() as default),
                ast.Expr(ast.Constant(str(meaning))),
            ):
                text = f"{' '.join(meaning.split())} Default: `{ast.unparse(default)}`."
                body = textwrap.indent(textwrap.fill(text, 84, break_on_hyphens=False), "    ")
                entries[name] = f"{name} ({ast.unparse(kind)}):\n{body}"
    return entries
