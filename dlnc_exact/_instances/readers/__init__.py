"""Reading instances from users' files."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from dlnc_exact._instances.instance import Instance
from dlnc_exact._runtime.errors import InputError


@dataclass(frozen=True)
class ReadOptions:
    pass


def read_chunks(paths: Sequence[str], options: ReadOptions) -> Iterator[list[Instance | InputError]]:
    for path in map(Path, paths):
        text = path.read_text()
        items = [json.loads(line) for line in text.splitlines()] if path.suffix == ".jsonl" else [json.loads(text)]
        yield [Instance(item["wants"], item["packets"], item.get("name", path.stem)) for item in items]
