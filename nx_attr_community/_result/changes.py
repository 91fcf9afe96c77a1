"""The summary's lines on what an update changed."""

from collections.abc import Iterator

from .state import State

_MAX_EVENTS = 8  # of one kind, which still fit on a line


def about_changes(state: State) -> Iterator[str]:
    if (lineage := state.lineage) is None:
        return
    old = len(state.nodes) - lineage.added
    yield (
        f"Update: nodes added: {lineage.added:,}; removed: {lineage.removed:,}; "
        f"{old - lineage.moved:,} of the {old:,} others keep their id."
    )
    events = {
        "Born": list(map(str, lineage.born)),
        "Split": [f"{part} from {whole}" for part, whole in lineage.split],
        "Merged": [f"{part} into {whole}" for part, whole in lineage.merged],
        "Ended": list(map(str, lineage.ended)),
    }
    for name, items in events.items():
        if items:
            more = f" and {len(items) - _MAX_EVENTS:,} more" * (len(items) > _MAX_EVENTS)
            yield f"{name} (ids): {', '.join(items[:_MAX_EVENTS])}{more}."
