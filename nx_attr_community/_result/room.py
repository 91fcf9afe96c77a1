"""Refusing a member of a fit that is too large to build."""

from .._errors import InputError
from .._runtime.memory import available_memory

_UNCHECKED = 50_000_000  # bytes: anything smaller is spared the reading of the system's limits


def check_room(need: int, what: str, remedy: str) -> None:
    """Raise `InputError` unless `need` bytes are free."""
    if need < _UNCHECKED or (available := available_memory()) is None:
        return
    room, where = available
    if need > room:
        raise InputError(
            f"{what} would need {need / 1e9:,.2f} GB of memory, but only {room / 1e9:,.2f} GB is "
            f"free {where}. {remedy}"
        )
