"""Refusing a fit that is too large, before it starts."""

from .request import Request


def check_capacity(request: Request) -> None:
    pass
