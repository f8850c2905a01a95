"""What every command shares: groups of options, and errors without a traceback."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Collection
from typing import Any

import typer

import fieldlife as fl
from fieldlife.cli import terminal

BAD_INPUT = 2
INTERRUPTED = 130

_METHOD_FLAGS = {"sample()": "--method nuts", "mle()": "--method mle", "map()": "--method map"}
_RENAMED_KEYWORDS = {"priors": "prior", "covariates": "covariate", "shares": "share", "random_seed": "seed"}


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Prepare a function for Typer. A parameter whose type is a dataclass becomes one option per field."""
    flat = _flattened(function)

    @functools.wraps(function)
    def run(**values: Any) -> None:
        try:
            _call(function, values)
        except BrokenPipeError:
            raise  # The reader has left, as `head` does, and Typer ends quietly.
        except (ValueError, fl.EstimationError, OSError, MemoryError) as error:
            message = explain(error)
            terminal.complain("Error", message + _flags_for(message, [p.name for p in flat]))
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt:
            raise typer.Exit(INTERRUPTED) from None

    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])
    run.__signature__ = signature  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    return run


def explain(error: BaseException) -> str:
    """An exception as a message for the user."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, MemoryError):
        return "There is not enough memory. Ask for fewer draws or periods."
    return str(error)


def _flattened(function: Callable[..., Any]) -> list[inspect.Parameter]:
    own = inspect.signature(function).parameters.values()
    return [each for p in own for each in (_flattened(p.annotation) if _is_group(p.annotation) else [p])]


def _call(function: Callable[..., Any], values: dict[str, Any]) -> Any:
    own = inspect.signature(function).parameters.values()
    return function(**{p.name: _call(p.annotation, values) if _is_group(p.annotation) else values[p.name] for p in own})


def _is_group(annotation: Any) -> bool:
    return isinstance(annotation, type) and dataclasses.is_dataclass(annotation)


def _flags_for(message: str, options: Collection[str]) -> str:
    """The library words its remedies in Python. Name the flags that they mean here."""
    flags = {call: flag for call, flag in _METHOD_FLAGS.items() if call in message and "method" in options}
    for keyword in re.findall(r"(?<![\w-])(\w+)=", message):
        option = _RENAMED_KEYWORDS.get(keyword, keyword)
        if option in options:
            flags[f"{keyword}="] = "--" + option.replace("_", "-")
    if not flags:
        return ""
    return "\nOn the command line, " + ", ".join(f"{name} is {flag}" for name, flag in flags.items()) + "."
