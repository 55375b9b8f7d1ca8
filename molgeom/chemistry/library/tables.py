"""Reading the files in `data/`, each once and only when it is needed."""

import tomllib
from functools import cache
from importlib import resources
from typing import Any


def data_text(file_name: str) -> str:
    return (resources.files("molgeom.chemistry") / "data" / file_name).read_text(encoding="utf-8")


@cache
def data_table(name: str) -> dict[str, Any]:
    """The contents of `data/<name>.toml`, which all callers share and none may change."""
    return tomllib.loads(data_text(f"{name}.toml"))
