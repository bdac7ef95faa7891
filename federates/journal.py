"""Tables that grow on disk step by step, and stay readable wherever the writer was stopped."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np


class Journal:
    """Rows of fixed size, in the order of their `step`, with the layout in a file beside them."""

    def __init__(self, path: Path, layout: list[tuple[Any, ...]]) -> None:
        layout = [("step", "<i4"), *layout]
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".layout").write_text(json.dumps(layout), encoding="utf-8")
        self._row = np.dtype(layout)
        self._file = path.with_suffix(".rows").open("wb")

    def append(self, step: int, count: int, columns: Mapping[str, Any]) -> None:
        rows = np.empty(count, self._row)
        for name, values in {"step": step, **columns}.items():
            rows[name] = values
        self._file.write(rows.tobytes())
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def read_journal(path: Path, stop_step: int, steps_at_once: int) -> Iterator[np.ndarray]:
    """The rows of each run of steps in turn, up to a step. A row that was cut short is left out."""
    layout = json.loads(path.with_suffix(".layout").read_text(encoding="utf-8"))
    row = np.dtype([(name, kind, *map(tuple, shape)) for name, kind, *shape in layout])
    with path.with_suffix(".rows").open("rb") as file:
        pending = np.empty(0, row)
        for first in range(0, max(stop_step, 1), steps_at_once):
            stop = min(first + steps_at_once, stop_step)
            while not len(pending) or pending["step"][-1] < stop:
                content = file.read(row.itemsize * max(1, 2**23 // row.itemsize))
                if len(content) < row.itemsize:
                    break
                more = np.frombuffer(content, row, len(content) // row.itemsize)
                pending = np.concatenate([pending, more])
            count = np.searchsorted(pending["step"], stop)
            yield pending[:count]
            pending = pending[count:]
