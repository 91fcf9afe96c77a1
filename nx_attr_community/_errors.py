"""The error and the warnings that the package raises."""

import sys
import warnings
from pathlib import Path
from types import FrameType

import networkx as nx


class InputError(nx.NetworkXError, ValueError):
    """The graph, an attribute or an option cannot be used. The message gives the remedy."""


class AttributedSBMWarning(UserWarning):
    """The base of every warning from this package."""


class InputWarning(AttributedSBMWarning):
    """Part of the input was ignored, or read in a way that the caller should check."""


class ConvergenceWarning(AttributedSBMWarning):
    """The winning start was still moving when its sweeps ran out."""


class CommunityCountWarning(AttributedSBMWarning):
    """Some of ``k`` communities are empty, one has nearly all nodes, or a range was too narrow."""


def warn(message: str, category: type[AttributedSBMWarning]) -> None:
    """Warn at the caller's own line, past our frames and NetworkX's dispatcher."""
    inside = (str(Path(__file__).parent), str(Path(nx.__file__).parent), "<class 'networkx")
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
