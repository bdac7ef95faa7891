"""A private OpenDSS engine, and the bulk operations that keep a step fast."""

import tempfile
from collections.abc import Sequence
from typing import Any

import numpy as np
from dss.enums import SetterFlags, SparseSolverOptions
from opendssdirect import DSSException
from opendssdirect import dss as _shared_engine

__all__ = [
    "DSSException",
    "Engine",
    "LoadBatch",
    "load_script",
    "new_engine",
    "node_volts",
    "option",
    "reuse_factorisation",
]

Engine = Any  # opendssdirect.py ships no usable types


def new_engine() -> Engine:
    """Return an engine that shares no circuit, starts no program and changes no directory."""
    _shared_engine.Basic.AllowChangeDir(False)
    engine = _shared_engine.NewContext()
    engine.Basic.AllowEditor(False)
    engine.Basic.AllowDOScmd(False)
    engine.Basic.AllowForms(False)
    return engine


def option(engine: Engine, name: str) -> str:
    """Return the value of one of OpenDSS's `Set` options, in lower case."""
    engine.Text.Command(f"Get {name}")
    return engine.Text.Result().strip().lower()


def load_script(engine: Engine, script: str) -> None:
    """Run a script. Any files that it makes the engine write go to a temporary folder."""
    with tempfile.TemporaryDirectory(prefix="gridnudge-", ignore_cleanup_errors=True) as scratch:
        engine.Basic.DataPath(scratch)
        engine.Text.Commands(script)


def reuse_factorisation(engine: Engine) -> None:
    """Patch the admittance matrix when a tap or capacitor moves, rather than build it anew."""
    engine.YMatrix.SolverOptions(SparseSolverOptions.ReuseSymbolicFactorization)


def node_volts(engine: Engine) -> np.ndarray:
    """Return a writable view of the engine's node voltages, ground first.

    The view is valid only until the next command.
    """
    size = 16 * (engine.Circuit.NumNodes() + 1)
    return np.frombuffer(engine.dss_ffi.buffer(engine.YMatrix.VVector(), size), dtype=complex)


class LoadBatch:
    """Sets the power of many loads in one call, without rebuilding the admittance matrix."""

    def __init__(self, engine: Engine, names: Sequence[str]) -> None:
        self._engine, self._ffi, self._lib = engine, engine.dss_ffi, engine.dss_lib
        # OpenDSS finds a name more slowly the more loads there are, so they are taken in order.
        pointer = {load.Name().lower(): self._lib.Loads_Get_Pointer() for load in engine.Loads}
        self._loads = self._ffi.new("void*[]", [pointer[name.lower()] for name in names])

    def set_power(self, kva: np.ndarray) -> None:
        """Set each load's complex power, in kVA."""
        for name, values in ((b"kW", kva.real), (b"kvar", kva.imag)):
            buffer = self._ffi.from_buffer("double[]", np.ascontiguousarray(values))
            self._lib.Batch_Float64ArrayS(
                self._loads, len(kva), name, 0, buffer, SetterFlags.AvoidFullRecalc
            )
        self._engine.YMatrix.LoadsNeedUpdating(True)
