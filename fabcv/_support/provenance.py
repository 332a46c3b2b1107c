"""The attributes that every result carries."""

import json
from collections.abc import Mapping
from typing import Any

VERSION = "0.1.0"
FORMAT_VERSION = 4


def provenance(kind: str, seed: int, settings: Mapping[str, Any]) -> dict[str, Any]:
    """netCDF takes no None, bool or huge integer, hence the strings."""
    return {
        "fabcv_kind": kind,
        "format_version": FORMAT_VERSION,
        "fabcv_version": VERSION,
        "seed": str(seed),
        "settings": json.dumps(settings),
    }
