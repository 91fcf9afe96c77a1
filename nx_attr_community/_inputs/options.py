"""Check the options of a fit, and put them in the forms that the search takes."""

import math
import numbers
import random
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, Literal

import numpy as np
from networkx.utils import PythonRandomInterface

from .._data import Array, Column
from .._errors import InputError
from .alignment import keys_and_values, locate_all, locate_some
from .arrays import listed, native, natives
from .frames import as_known, indexed_array, is_series, is_table
from .graph import CSRGraph
from .slips import check_row_order
from .table_rows import follows_index
from .values import is_null, is_pandas, plain, show, show_some

_SPARE_ITEMS = 10_000  # an iterator that yields this many more items than nodes is endless


def _is_int(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool | np.timedelta64)


def _is_amount(value: Any) -> bool:
    """Whether `value` is a finite number, 0 or more."""
    real = _is_int(value) or isinstance(value, float | np.floating)
    return bool(real and 0 <= value < math.inf)


def _is_one_of(value: Any, *words: str) -> bool:
    return isinstance(value, str) and value in words


def _is_iterable(value: Any) -> bool:
    return not isinstance(value, str | bytes) and np.iterable(value)


def _require(valid: bool, argument: str, value: Any, expected: str) -> None:
    if not valid:
        raise InputError(f"{argument} cannot be {show(value)}. Pass {expected}.")


def _bounded(items: Iterable[Any], n: int, argument: str) -> list[Any]:
    taken = listed(islice(items, n + _SPARE_ITEMS))
    if len(taken) == n + _SPARE_ITEMS:
        raise InputError(f"{argument} has far more items than the {n} nodes. Pass a shorter list.")
    return taken


def check_names(argument: str, given: Iterable[Hashable], names: Sequence[Hashable]) -> None:
    """Refuse a dict by attribute name with a key that names no attribute."""
    known = set(names)
    if strangers := [name for name in given if name not in known]:
        raise InputError(
            f"{argument} names {show_some(strangers)}, which attr does not hold. Its columns are: "
            f"{show_some(names, 30)}. Use those names."
        )


def read_k(k: Any, n: int) -> tuple[int, ...] | int | None:
    """The number of communities, the sorted candidates, or None to choose."""
    if k is None:
        return None
    k = native(k)
    several = _is_iterable(k)
    given = _bounded(k, n, "k") if several else [k]
    expected = "a whole number from 1 up, an iterable of them such as range(2, 9), or None"
    _require(bool(given), "k", k, expected)
    for value in given:
        _require(_is_int(value) and value >= 1, "k", value, expected)
    candidates = sorted({int(value) for value in given})
    if n:  # the null graph has no communities, whatever k is
        if candidates[0] > n:
            raise InputError(f"k is {candidates[0]}, but the graph has {n} nodes. Pass k <= {n}.")
        candidates = [value for value in candidates if value <= n]
    return tuple(candidates) if several else candidates[0]


def read_seed(seed: Any) -> np.random.Generator:
    """A generator. One of the caller's own is advanced, as NetworkX does.

    None stands for Python's global generator, as in NetworkX's community functions and in igraph.
    """
    if isinstance(seed, PythonRandomInterface):  # what NetworkX's decorators make of a RandomState
        seed = seed._rng
    if isinstance(seed, np.random.Generator):
        return seed
    if seed is None or seed is random or isinstance(seed, random.Random):
        return np.random.default_rng((seed or random).getrandbits(128))
    if seed is np.random or isinstance(seed, np.random.RandomState):
        return np.random.default_rng(int.from_bytes(seed.bytes(16)))
    seed = native(seed)
    expected = "a whole number from 0 up, a random.Random, a RandomState, a Generator or None"
    _require(_is_int(seed) and seed >= 0, "seed", seed, expected)
    return np.random.default_rng(seed)


def _encode(
    graph: CSRGraph, positions: Array, labels: Sequence[Any], argument: str
) -> tuple[Array, tuple[Hashable, ...]]:
    """A code per node or -1, and the labels in the order of their first nodes."""
    codes = np.full(len(graph.nodes), -1, np.int32)
    index: dict[Hashable, int] = {}
    labels = listed(labels)
    for i in np.argsort(positions).tolist():
        position, label = positions[i], labels[i]
        if position < 0 or is_null(label) or _is_one_of(label, ""):
            continue
        try:
            codes[position] = index.setdefault(label, len(index))
        except TypeError:
            raise InputError(
                f"{argument} gives node {show(graph.nodes[position])} the label {show(label)}, "
                "which is not hashable. Give each node one label, such as a string or a number."
            ) from None
    return codes, tuple(map(plain, index))


def _is_keyed(value: Any) -> bool:
    return isinstance(value, Mapping) or is_pandas(value, "Series")


def read_known(graph: CSRGraph, known: Any) -> tuple[Array, tuple[Hashable, ...]]:
    """Each node's code into the labels, or -1 where it is unknown, and the labels."""
    known = {} if known is None else as_known(known)
    if is_series(known) and not is_pandas(known, "Series", "Index"):
        labels, n = listed(native(known)), len(graph)
        _require(len(labels) == n, "known", labels, f"a label or a null for each of the {n} nodes")
        check_row_order(graph, "known")
        return _encode(graph, np.arange(n), labels, "known")
    _require(_is_keyed(known), "known", known, "a dict or a Series of labels by node")
    keys, labels = keys_and_values(known)
    return _encode(graph, locate_all(graph, keys, "known"), labels, "known")


def read_init(graph: CSRGraph, init: Any) -> Literal["auto", "paper"] | Array:
    """The name of a start, or each node's block in ``0..b-1``, with -1 where none is given."""
    if _is_one_of(init, "auto", "paper"):
        return "auto" if init == "auto" else "paper"
    codes, labels = _encode(graph, *_starting_labels(graph, init), "init")
    if len(codes) and not labels:
        raise InputError('init places no node in a community. Place some, or pass init="auto".')
    return codes


def _starting_labels(graph: CSRGraph, init: Any) -> tuple[Array, list[Any]]:
    n = len(graph.nodes)
    if _is_keyed(init):
        keys, labels = keys_and_values(init)
        return locate_all(graph, keys, "init"), [_likeliest(label) for label in labels]
    if isinstance(getattr(init, "labels", None), Mapping):
        keys, labels = keys_and_values(init.labels)
        return locate_some(graph, keys, "init", "Pass a fit of this graph."), labels
    expected = '"auto", "paper", a list of sets of nodes, a dict of labels or an earlier fit'
    _require(not is_table(init), "init", init, expected)
    given = init = as_known(init)
    init = native(getattr(init, "membership", init))
    if isinstance(init, np.ndarray) and init.shape == (n, 1):
        init = init.ravel()
    _require(_is_iterable(init), "init", init, expected)
    items = _bounded(init, n, "init")
    if all(map(_is_iterable, items)):
        groups = [_bounded(group, n, "A community of init") for group in items]
        members = [node for group in groups for node in group]
        blocks = [block for block, group in enumerate(groups) for _ in group]
        return locate_all(graph, members, "init"), blocks
    frame = indexed_array(given, [], len(items))
    if frame.keys is not None and follows_index(graph, frame, "init"):
        return locate_some(graph, frame.keys, "init", "Index it by the graph's nodes."), items
    if len(items) != n or isinstance(init, set | frozenset):
        raise InputError(
            f"init is {show(init)}, not a list of one label for each of the {n} nodes. Pass that, "
            f"or {expected}."
        )
    check_row_order(graph, "init")
    return np.arange(n), items


def _likeliest(label: Any) -> Any:
    """The top block where `label` is a node's beliefs, as we return them."""
    beliefs = isinstance(label, tuple) and all(isinstance(p, float) for p in label)
    return (
        label.index(max(label)) if beliefs and math.isclose(sum(label), 1, abs_tol=1e-4) else label
    )


def read_edge_model(edge_model: Any, init: str | Array) -> str | None:
    """Its name, or None to choose."""
    names = ("auto", "general", "assortative", "geometric")
    _require(_is_one_of(edge_model, *names), "edge_model", edge_model, f"one of {show_some(names)}")
    if _is_one_of(init, "paper") and edge_model not in ("auto", "general"):
        raise InputError(
            f'init="paper" starts the general model, not the {edge_model} one. Leave one of init '
            "and edge_model out."
        )
    return None if edge_model == "auto" else str(edge_model)


def read_runs(runs: Any) -> int:
    runs = plain(native(runs))
    _require(type(runs) is int and runs > 1, "runs", runs, "a whole number from 2 up")
    return int(runs)


def read_running(n_jobs: Any, progress: Any) -> tuple[int | None, bool]:
    """Those two of the settings, for a call that has no others."""
    *_, n_jobs, progress = read_settings("auto", "auto", "bp", 1, 0.0, n_jobs, progress)
    return n_jobs, bool(progress)


def read_switch(value: Any, argument: str) -> bool:
    value = plain(native(value))
    _require(isinstance(value, bool), argument, value, "True or False")
    return bool(value)


def read_max_size(max_size: Any) -> int | None:
    max_size = plain(native(max_size))
    valid = max_size is None or (_is_int(max_size) and max_size > 0)
    _require(valid, "max_size", max_size, "a whole number of nodes, 1 or more, or None")
    return None if max_size is None else int(max_size)


def read_resolution(resolution: Any, k: Any, init: str | Array) -> float:
    resolution = plain(native(resolution))
    valid = _is_amount(resolution) and resolution > 0
    _require(valid, "resolution", resolution, "a finite number above 0")
    if resolution != 1 and (k is not None or not isinstance(init, str)):
        other = "k" if k is not None else "a partition as init"
        raise InputError(
            f"resolution={resolution:g} and {other} both set the number of communities. Leave one "
            "of them out."
        )
    return float(resolution)


def read_attr_weight(attr_weight: Any, columns: Sequence[Column]) -> list[float | None]:
    """The weight of each column, or None where it is to be chosen from the data."""
    if not isinstance(attr_weight, Mapping):
        return [_one_weight(attr_weight, "attr_weight")] * len(columns)
    check_names("attr_weight", attr_weight, [column.name for column in columns])
    return [
        _one_weight(attr_weight.get(column.name, "auto"), f"attr_weight[{show(column.name)}]")
        for column in columns
    ]


def _one_weight(weight: Any, argument: str) -> float | None:
    weight = native(weight)
    if _is_one_of(weight, "auto"):
        return None
    _require(_is_amount(weight), argument, weight, '"auto" or a finite number, 0 or more')
    return float(weight)


def read_settings(
    degree_corrected: Any,
    n_init: Any,
    inference: Any,
    max_iter: Any,
    tol: Any,
    n_jobs: Any,
    progress: Any,
) -> list[Any]:
    """The settings in the same order, as plain values that the search can take."""
    given = [degree_corrected, n_init, inference, max_iter, tol, n_jobs, progress]
    settings = list(map(plain, natives(given)))
    degree_corrected, n_init, inference, max_iter, tol, n_jobs, progress = settings
    count = "a whole number from 1 up"
    valid = isinstance(degree_corrected, bool) or _is_one_of(degree_corrected, "auto")
    _require(valid, "degree_corrected", degree_corrected, 'True, False or "auto"')
    valid = _is_one_of(n_init, "auto") or (_is_int(n_init) and n_init >= 1)
    _require(valid, "n_init", n_init, f'"auto" or {count}')
    valid = _is_one_of(inference, "bp", "mean_field")
    _require(valid, "inference", inference, '"bp" or "mean_field"')
    _require(_is_int(max_iter) and max_iter >= 1, "max_iter", max_iter, count)
    _require(_is_amount(tol), "tol", tol, "a finite number, 0 or more")
    valid = n_jobs is None or (_is_int(n_jobs) and n_jobs != 0)
    _require(valid, "n_jobs", n_jobs, "a number of cores, -1 for all of them, or None for one")
    _require(isinstance(progress, bool), "progress", progress, "True or False")
    return settings
