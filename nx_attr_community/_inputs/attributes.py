"""Read ``attr`` into typed columns, for a fit and again for a prediction."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._data import CategoricalColumn, Column, CountColumn, NumericColumn
from .._errors import InputError
from . import matrices, scalars, tables, text
from .codes import note_codes
from .forms import may_be_record, raw_columns
from .graph import CSRGraph
from .options import check_names
from .raw import UNNAMED, RawColumn
from .side_columns import by_side
from .sides import find_sides
from .values import show, show_some
from .vectors import as_matrix, gather

_KINDS = (NumericColumn.kind, CategoricalColumn.kind, CountColumn.kind)


def read_attributes(
    graph: CSRGraph, attr: Any, likelihood: Any = None, notes: list[str] | None = None
) -> list[Column]:
    """The columns of `attr` in node order, each of the kind that `likelihood` or its values say.

    What the summary should say of this reading is added to `notes`.
    """
    notes = [] if notes is None else notes
    by_name = likelihood if isinstance(likelihood, Mapping) else {}
    default = None if isinstance(likelihood, Mapping) else likelihood
    for kind in (default, *by_name.values()):
        if kind is not None and not (isinstance(kind, str) and kind in _KINDS):
            raise InputError(
                f"likelihood cannot be {show(kind)}. Use {show_some(_KINDS)} or None, or a dict "
                "of them by attribute name."
            )
    if not len(graph.nodes):
        return []
    whole = default == "counts" or UNNAMED in by_name
    raws = raw_columns(graph, attr, False if whole else (default == "categorical" or None), notes)
    check_names("likelihood", by_name, [raw.name for raw in raws])
    if default in (None, "counts"):
        raws = tables.join_words(raws, by_name, all_counts=default == "counts")
    columns = [_unless_empty(s, _read(s, by_name.get(s.name, default))) for s in raws]
    note_codes([c for c in columns if by_name.get(c.name, default) is None], notes)
    _note_text(columns, notes)
    marking = find_sides(graph, quiet=True) if columns else None
    return columns if marking is None else [by_side(column, marking) for column in columns]


def _read(raw: RawColumn, kind: str | None) -> Column:
    if kind is None and (words := text.guess_text(raw)) is not None:
        return words
    if kind == "counts" and (words := text.read_text(raw)) is not None:
        return words
    raw = gather(raw, as_levels=kind == "categorical")
    if kind == "gaussian":
        return matrices.read_vectors(as_matrix(raw))
    if kind == "counts":
        return matrices.read_counts(as_matrix(raw))
    if kind == "categorical":
        return scalars.read_categories(_one_per_node(raw))
    return matrices.infer_matrix(raw) if _is_matrix(raw) else scalars.infer_scalars(raw)


def _note_text(columns: Sequence[Column], notes: list[str]) -> None:
    for column in columns:
        if isinstance(column, CountColumn) and column.is_text:
            size = column.matrix.shape[1]
            notes.append(f"Read as text: {show(column.name)}, with {size:,} different words.")


def _is_matrix(raw: RawColumn) -> bool:
    return getattr(raw.data, "ndim", 1) > 1


def _one_per_node(raw: RawColumn) -> RawColumn:
    if _is_matrix(raw):
        raise InputError(
            f"{raw.title} is a matrix of shape {raw.data.shape}, and a category is one "
            'value per node. Pass one column, or use likelihood="counts".'
        )
    return raw


def _unless_empty(raw: RawColumn, column: Column) -> Column:
    if isinstance(column, NumericColumn) and np.isnan(column.values).all():
        return scalars.ignore_empty(raw)
    if isinstance(column, CountColumn) and (column.absent.all() or not column.matrix.shape[1]):
        return scalars.ignore_empty(raw)
    return column


def schema_of(columns: Sequence[Column]) -> tuple[dict[str, Any], ...]:
    """What `read_like` needs to read new nodes as these columns were read."""
    return tuple({"name": c.name, "kind": c.kind, **_layout(c)} for c in columns)


def _layout(column: Column) -> dict[str, Any]:
    if isinstance(column, CategoricalColumn):
        return {"levels": column.levels}
    if isinstance(column, NumericColumn):
        return {"width": column.values.shape[1]}
    return {
        "width": int(column.matrix.shape[1]),
        "features": column.features,
        "of_records": column.of_records,
        "is_text": column.is_text,
    }


def read_like(graph: CSRGraph, attr: Any, schema: Sequence[Mapping[str, Any]]) -> list[Column]:
    """The columns of `attr` with the fitted kinds, order, levels and features."""
    if not len(graph.nodes):
        return []
    is_bag = bool(schema and schema[0].get("features") and not schema[0].get("is_text"))
    split = len(schema) > 1 or (False if is_bag else None)
    raws = _match(raw_columns(graph, attr, split, []), schema)
    return [_read_like(raw, fitted) for raw, fitted in zip(raws, schema, strict=True)]


def _match(raws: list[RawColumn], schema: Sequence[Mapping[str, Any]]) -> list[RawColumn]:
    """A raw column for each fitted one, under its name."""
    if len(raws) == len(schema) == 1 and UNNAMED in (raws[0].name, schema[0]["name"]):
        return [replace(raws[0], name=schema[0]["name"])]
    if schema and [raw.name for raw in raws] == [UNNAMED] and _is_all_none(raws[0]):
        return [replace(raws[0], name=fitted["name"]) for fitted in schema]  # no node has a record
    unused = {raw.name: raw for raw in raws}
    lacking: list[Hashable] = []
    matched = []
    for fitted in schema:
        name, words = fitted["name"], fitted.get("features") or ()
        words = () if fitted.get("is_text") else words  # those are in one column
        found = [word for word in words if word in unused]
        whole_block = bool(words) and len(found) == len(words)
        is_own_word = name in words and str(name).rstrip("_") == UNNAMED  # as blocks are named
        if name in unused and not (whole_block and is_own_word):
            matched.append(unused.pop(name))
        elif whole_block:
            matched.append(tables.join(name, [unused.pop(word) for word in words]))
        else:
            lacking += [word for word in words if word not in unused] if found else [name]
            for word in found:
                del unused[word]
    if lacking or unused:
        raise InputError(
            f"attr must have the columns that were fitted. Lacking: {show_some(lacking, 10)}. Not "
            f"fitted: {show_some(unused, 10)}. Pass the same columns, with None for unknown values."
        )
    return matched


def _is_all_none(raw: RawColumn) -> bool:
    return isinstance(raw.data, list) and all(value is None for value in raw.data)


def _categories_like(raw: RawColumn, levels: tuple[Hashable, ...]) -> CategoricalColumn:
    """A fit keeps ``[1]`` whole if told that it is a category, and otherwise opens it to ``1``."""
    column = scalars.categories_like(_one_per_node(gather(raw, as_levels=True)), levels)
    if (column.codes < 0).any():
        with suppress(InputError):
            opened = scalars.categories_like(_one_per_node(gather(raw)), levels)
            return replace(column, codes=np.where(column.codes < 0, opened.codes, column.codes))
    return column


def _read_like(raw: RawColumn, fitted: Mapping[str, Any]) -> Column:
    if fitted["kind"] == "categorical":
        levels = fitted["levels"]
        return _categories_like(raw, levels) if levels else scalars.blank_column(raw)
    n, width, features = len(raw.nodes), fitted["width"], fitted.get("features")
    if fitted.get("is_text") and (words := text.text_like(raw, fitted["features"])) is not None:
        return words
    if fitted.get("of_records") and isinstance(raw.data, list):
        unknown = dict.fromkeys(fitted["features"] or ())
        raw = replace(raw, data=[{**unknown, **v} if may_be_record(v) else v for v in raw.data])
    raw = as_matrix(gather(raw, vocabulary=features))
    if features is not None and raw.features is not None:
        raw = matrices.with_features(raw, features)
    elif isinstance(raw.data, np.ndarray) and np.isnan(raw.data).all():
        counts = fitted["kind"] == "counts"
        blank = sparse.csr_array((n, width)) if counts else np.full((n, width), np.nan)
        raw = replace(raw, data=blank, absent=np.ones(n, bool))
    elif raw.features is not None or raw.data.shape[1] != width:
        given = "named words" if raw.features is not None else raw.data.shape[1]
        raise InputError(
            f"{raw.title} was fitted with {width} numbers per node, and now has {given}. Pass "
            "the same features, in the same order."
        )
    if fitted["kind"] == "gaussian":
        return matrices.read_vectors(raw)
    return matrices.read_counts(replace(raw, features=features))
