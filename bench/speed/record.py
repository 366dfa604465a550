"""The JSON file of results. Each section has its own date, settings and machine in it."""

import json
import math
import os
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeAlias

from bench.speed import machine
from bench.speed.findings import Findings, Settings

Record: TypeAlias = dict[str, dict[str, Any]]
"""By the names of the sections."""


def entry(findings: Findings, settings: Settings) -> dict[str, Any]:
    return {
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "settings": asdict(settings),
        "machine": machine.describe(settings),
        **asdict(findings),
    }


def load(path: Path) -> Record:
    return dict(json.loads(path.read_text(encoding="utf-8"))) if path.exists() else {}


def save(record: Record, path: Path) -> None:
    text = json.dumps(_finite(record), indent=1, ensure_ascii=False, allow_nan=False)
    write_whole(path, f"{text}\n".encode())


def write_whole(path: Path, content: bytes) -> None:
    """The file keeps its old content unless all of the new has been written."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _finite(value: Any) -> Any:
    """JSON has no NaN, which a failed solve can give."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
