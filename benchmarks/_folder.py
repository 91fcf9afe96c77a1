"""Where the benchmarks and the tests find the real graphs, which the project does not hold."""

import os
from pathlib import Path

DATA_VARIABLE = "NX_ATTR_COMMUNITY_DATA"
DEFAULT_FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data"


def data_folder() -> Path | None:
    """The folder that the variable names, or else the default one if it exists."""
    if not (named := os.environ.get(DATA_VARIABLE)):
        return DEFAULT_FOLDER if DEFAULT_FOLDER.is_dir() else None
    if not (folder := Path(named).expanduser()).is_dir():
        raise NotADirectoryError(f"{DATA_VARIABLE} is {named!r}, which is not a folder")
    return folder.resolve()
