"""Keywords, which are the names of the command's flags."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal, TypedDict

import numpy as np


class Region(TypedDict, total=False):
    shift: complex
    frequency: float
    radius: float
    band: tuple[float, float]
    max_damping: float
    region: tuple[tuple[float, float], tuple[float, float]]
    threads: int


class Search(Region, total=False):
    nev: int
    lowest: int
    tol: float
    method: Literal["auto", "exact", "inexact", "newton"]
    inner_tol: float
    preconditioner: Literal["auto", "none", "jacobi", "ilu", "amg", "lu", "blr"]
    extraction: Literal["ritz", "refined"]
    pole: Literal["adaptive", "fixed"]
    basis: Literal["auto", "real", "complex"]
    block: int
    max_iter: int
    max_subspace: int
    seed: int


class Solve(Search, total=False):
    unstable: bool
    verify: bool
    condition: bool


def text(value: Any) -> str:
    """A range is written with a colon, and a pair of them with a comma."""
    if np.ndim(value) == 0:
        return str(np.asarray(value).item())
    return ("," if np.ndim(value) > 1 else ":").join(map(text, value))


def flags(keywords: Mapping[str, object], known: type) -> list[str]:
    if unknown := sorted(keywords.keys() - known.__annotations__.keys()):
        raise TypeError(f"unexpected keyword {unknown[0]!r}; there are {', '.join(known.__annotations__)}")
    given = {"--" + name.replace("_", "-"): value for name, value in keywords.items() if value is not None}
    switches = {flag for flag, value in given.items() if isinstance(value, bool | np.bool_)}
    valued = [f"{flag}={text(value)}" for flag, value in given.items() if flag not in switches]
    return valued + [flag for flag in switches if given[flag]]


def in_keywords(message: str) -> str:
    return re.sub(r"--([a-z][a-z-]*)( <[^>]*>)?", lambda flag: flag[1].replace("-", "_"), message)


@contextmanager
def errors_in_keywords() -> Iterator[None]:
    try:
        yield
    except (ValueError, MemoryError, RuntimeError) as error:
        raise type(error)(in_keywords(str(error))) from None
