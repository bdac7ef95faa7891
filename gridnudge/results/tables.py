"""The journals of a run, finished or not, as Parquet tables by time."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from federates.journal import has_journal, read_journal
from feeders.model.limits import read_limits
from gridnudge.results.run_folder import Run

ROWS_AT_ONCE = 1_000_000
_SELDOM_EQUAL = ("kva", "current_pu", "value")  # a dictionary of these costs time and saves nothing

Columns = dict[str, Any]  # the first is `step`


def write_tables(folder: Path, share: float = 1.0) -> int:
    """Write the steps that are whole, or the first `share` of them, and return their number."""
    if not any(folder.glob("inputs/*/log")) or not has_journal(Run(folder).record.path / "steps"):
        return 0
    journals = _Journals(Run(folder), share)
    for name in ("steps", "devices", "signals", "violations", "transformers", "controls"):
        _write(journals.run, name, getattr(journals, name)())
    if journals.run.inputs("dso").settings.curtailing_homes:
        _write(journals.run, "roofs", journals.roofs())
    return journals.steps_done


def _write(run: Run, name: str, pieces: Iterable[Columns]) -> None:
    draft, writer = run.folder / f"{name}.parquet.part", None
    try:
        for columns in pieces:
            table = pa.table({"time": run.times(columns.pop("step")), **columns})
            repeating = [name for name in table.column_names if name not in _SELDOM_EQUAL]
            writer = writer or pq.ParquetWriter(
                draft, table.schema, compression="zstd", use_dictionary=repeating
            )
            writer.write_table(table, row_group_size=max(len(table), 1))
        if writer is not None:
            writer.close()
        draft.replace(run.folder / f"{name}.parquet")
    finally:
        draft.unlink(missing_ok=True)


class _Journals:
    def __init__(self, run: Run, share: float) -> None:
        self.run, dso = run, run.inputs("dso")
        self._log = run.record.path
        self._nodes = dso.settings.nodes
        self._node_of_device = dso.read_table("nameplates")["node"]
        self._limits = read_limits(dso.network)
        widest = max(self._nodes, len(self._node_of_device), len(self._limits.kind))
        self._steps_at_once = max(1, ROWS_AT_ONCE // widest)
        self.steps_done = run.description["steps"]
        self.steps_done = int(share * sum(len(rows["step"]) for rows in self._read("steps")))

    def steps(self) -> Iterator[Columns]:
        return self._read("steps")

    def devices(self) -> Iterator[Columns]:
        for rows in self._read("devices"):
            device, kw = np.array(rows["device"]), np.array(rows["kw"])
            node = self._node_of_device[device]
            yield {"step": rows["step"], "device": device, "node": node, "kw": kw}

    def signals(self) -> Iterator[Columns]:
        for piece, (rows, whole) in enumerate(
            zip(self._read("signals"), self._read("steps"), strict=True)
        ):
            first = piece * self._steps_at_once
            steps = np.arange(first, min(first + self._steps_at_once, self.steps_done))
            adder = np.zeros((len(steps), self._nodes))
            adder[rows["step"] - first, rows["node"]] = rows["adder_per_mwh"]
            price = whole["plain_price_per_mwh"][:, None] + adder
            price[rows["step"] - first, rows["node"]] = rows["price_per_mwh"]
            node = np.tile(np.arange(self._nodes), len(steps))
            yield {
                "step": steps.repeat(self._nodes),
                "node": node,
                "adder_per_mwh": adder.ravel(),
                "price_per_mwh": price.ravel(),
            }

    def violations(self) -> Iterator[Columns]:
        limits = self._limits
        for rows in self._read("violations"):
            row, value = rows["row"], np.array(rows["value"])
            yield {
                "step": rows["step"],
                "kind": _names(limits.kind, row),
                "element": _names(limits.element, row),
                "value": value,
                "limit": np.where(value > limits.upper[row], limits.upper[row], limits.lower[row]),
            }

    def transformers(self) -> Iterator[Columns]:
        """An external feeder's loads are in the record. Where that has only kVA, it stands for
        the current too.
        """
        transformers = np.flatnonzero(self._limits.kind == "transformer")
        journal = self.run.inputs("feeder").log.path / "transformers"
        own = has_journal(journal)
        for rows in self._read("transformers", journal.parent if own else None):
            current_pu = rows.get("current_pu", rows["kva"] / self._limits.rating[transformers])
            yield {
                "step": rows["step"].repeat(len(transformers)),
                "element": _names(self._limits.element, np.tile(transformers, len(rows["step"]))),
                "kva": rows["kva"].ravel(),
                "current_pu": current_pu.ravel().astype(np.float32),
            }

    def roofs(self) -> Iterator[Columns]:
        for rows in self._read("roofs"):
            yield {name: np.array(rows[name]) for name in ("step", "home", "curtailed_kw")}

    def controls(self) -> Iterator[Columns]:
        for rows in self._read("controls"):
            state = pa.array(rows["state"].tolist(), pa.list_(pa.float64()))
            yield {"step": rows["step"], "state": state}

    def _read(self, name: str, log: Path | None = None) -> Iterator[Columns]:
        return read_journal((log or self._log) / name, self.steps_done, self._steps_at_once)


def _names(names: np.ndarray, rows: np.ndarray) -> pa.Array:
    return pa.array(names.tolist(), pa.string()).take(pa.array(np.array(rows)))
