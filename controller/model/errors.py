"""The two ways a command ends badly. Each message is written for the person who will read it."""

from collections.abc import Iterator
from contextlib import contextmanager


class BadInput(Exception):
    """Something a person supplied is wrong. The message names the file, the place and the remedy."""


class Failure(Exception):
    """The input was fine, but the work could not be done."""


@contextmanager
def os_errors_as(kind: type[Exception], what: str) -> Iterator[None]:
    """Says `what` failed, and then the system's reason."""
    try:
        yield
    except OSError as error:
        raise kind(f"{what}: {error.strerror}") from error


@contextmanager
def value_of(name: str) -> Iterator[None]:
    """Around the reading of a flag or a field, whose name is put before a parser's complaint."""
    try:
        yield
    except ValueError as problem:
        raise BadInput(f"{name}: {problem}") from None
