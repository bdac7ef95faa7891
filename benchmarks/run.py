"""Every figure of docs/performance.md: python benchmarks/run.py [BENCHMARK]...

Needs GRIDNUDGE_DATA, and a machine with nothing else to do.
"""

import subprocess
import sys
from pathlib import Path

BENCHMARKS = ("controller", "feeder", "federation", "scale", "plain_opendss")


def main(names: list[str]) -> None:
    if unknown := set(names).difference(BENCHMARKS):
        sys.exit(f"no benchmark {', '.join(unknown)}: choose from {', '.join(BENCHMARKS)}")
    for name in names or BENCHMARKS:
        print(f"\n== {name}", flush=True)
        # A process each, since a child's peak memory starts from its parent's.
        subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)


if __name__ == "__main__":
    main(sys.argv[1:])
