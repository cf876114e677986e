"""TOML for the configurations that the demo and the simulator make."""

import json
from typing import Any


def toml_table(title: str, table: dict[str, Any]) -> str:
    return "\n".join(["", f"[{title}]", *_pairs(table), ""])


def _pairs(table: dict[str, Any]) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in table.items()]


def _value(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}"
    return f"[{', '.join(map(_value, value))}]" if isinstance(value, list) else json.dumps(value)
