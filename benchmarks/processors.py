"""Whether a seed gives the same tables on another x86 processor: python benchmarks/processors.py

Each run is made twice: once as usual, and once with Numba, NumPy, OpenBLAS and the C library all
held to the instructions of a processor of 2008, which has no AVX and no fused multiply-add.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

OLD_PROCESSOR = {
    "NUMBA_CPU_NAME": "generic",
    "NUMBA_CPU_FEATURES": "",
    "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4 AVX512_ICL AVX512_SPR",
    "OPENBLAS_CORETYPE": "Nehalem",
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX,-AVX2,-FMA,-AVX512F",
}
DATA = Path(os.environ["GRIDNUDGE_DATA"])
RUNS = {
    "chargers, live": f"{DATA}/programmes/smart-chargers.toml",
    "chargers, a day ahead": f"{DATA}/programmes/smart-chargers.toml --strategy=day-ahead",
    "every device on ieee13": "ieee13-mixed --set=dso.solver=risk --set=time.duration=1d",
    "the paper's controller": "street-ev --set=dso.solver=fast",
}


def tables(arguments: str, variables: dict[str, str]) -> dict[str, pd.DataFrame]:
    """Return every table of a run. The feeder is prepared anew, since that also rounds."""
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as out:
        command = [sys.executable, "-m", "gridnudge", "run", *arguments.split(), "--in-process"]
        environment = os.environ | variables | {"GRIDNUDGE_CACHE": ""}
        subprocess.run([*command, "--out", out], env=environment, capture_output=True, check=True)
        return {path.stem: pd.read_parquet(path) for path in sorted(Path(out).glob("*.parquet"))}


def difference(usual: pd.DataFrame, old: pd.DataFrame) -> float:
    """Return the largest difference in any column of numbers, as a share of its largest value."""
    if usual.shape != old.shape:
        return np.inf
    usual, old = usual.select_dtypes("number"), old.select_dtypes("number")
    return max(((usual - old).abs().max() / usual.abs().max()).fillna(0), default=0.0)


if __name__ == "__main__":
    for label, arguments in RUNS.items():
        usual, old = tables(arguments, {}), tables(arguments, OLD_PROCESSOR)
        cells = [f"{name} {difference(usual[name], old[name]):.0e}" for name in usual]
        print(f"{label}: {', '.join(cells)}", flush=True)
