"""TOML for the configurations that the demo and the simulator make."""

import json
from typing import Any


def toml_table(title: str, table: dict[str, Any]) -> str:
    return "\n".join(["", f"[{title}]", *_pairs(table), ""])


def _pairs(table: dict[str, Any]) -> list[str]:
    return [
        f"{key} = {{ {', '.join(_pairs(value))} }}" if isinstance(value, dict) else f"{key} = {json.dumps(value)}"
        for key, value in table.items()
    ]
