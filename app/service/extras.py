"""Optional dependencies."""

from collections.abc import Iterator
from contextlib import contextmanager

from solver_core.errors import InputError


@contextmanager
def needing_extra(extra: str, feature: str) -> Iterator[None]:
    """Turns a failed import into advice."""
    try:
        yield
    except ImportError as error:
        message = f'{feature} needs the {extra} extra. Install it from the checkout: pip install ".[{extra}]"'
        raise InputError(feature, message) from error
