"""Turns the failure that an argument of the wrong type causes into an `Error` that names it."""

from __future__ import annotations

import functools
import inspect
import numbers
import os
import types
import typing
from collections import abc
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from ccm.errors import Error

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")

_LOOSELY: dict[Any, Any] = {int: numbers.Integral, float: numbers.Real}
_WORDS: dict[Any, str] = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "True or False",
    os.PathLike: "a path",
    abc.Mapping: "a dict with text keys",
    abc.Callable: "a function",
    abc.Iterable: "a list",
    abc.Sequence: "a list of text",
    abc.Sequence[float]: "a list of numbers",
    type(None): "None",
}


class ArgumentError(Error, TypeError):
    pass


def explained(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Arguments are held to the annotations only after a failure, so whatever works is taken."""

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Outcome:
        try:
            return function(*args, **kwargs)
        except (TypeError, AttributeError, ValueError, LookupError, OverflowError) as failure:
            if not isinstance(failure, Error) and (cause := _misfit(function, args, kwargs)):
                raise ArgumentError(f"{function.__name__}: {cause}") from None
            raise

    return call


def _misfit(function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> str | None:
    signature, hints = inspect.signature(function), typing.get_type_hints(function)
    try:
        given = signature.bind(*args, **kwargs).arguments
    except TypeError as problem:
        return str(problem)
    for name, value in given.items():
        kind, hint = signature.parameters[name].kind, hints.get(name, Any)
        for each in value if kind is inspect.Parameter.VAR_POSITIONAL else [value]:
            options = _options(hint)
            if not any(_fits(each, option) for option in options):
                kinds = (x if x in _WORDS else typing.get_origin(x) or x for x in options)
                wanted = " or ".join(_WORDS.get(k) or f"a ccm.{k.__name__}" for k in kinds)
                return f"`{name}` must be {wanted}, not {repr(each)[:60]}"
    return None


def _options(hint: Any) -> tuple[Any, ...]:
    is_union = typing.get_origin(hint) in (types.UnionType, typing.Union)
    return typing.get_args(hint) if is_union else (hint,)


def _fits(value: Any, hint: Any) -> bool:
    kind = typing.get_origin(hint) or hint
    if hint is Any:
        return True
    if not isinstance(value, _LOOSELY.get(kind, kind)):
        return False
    items = typing.get_args(hint)[:1] if kind in (abc.Mapping, abc.Sequence) else ()
    return all(_fits(item, of) for of in items for item in value)
