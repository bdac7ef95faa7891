"""Every figure of docs/performance.md: python benchmarks/run.py [BENCHMARK]...

Needs GRIDNUDGE_DATA, and a machine with nothing else to do.
"""

import sys
from importlib import import_module

BENCHMARKS = ("controller", "feeder", "federation", "scale")


def main(names: list[str]) -> None:
    if unknown := set(names).difference(BENCHMARKS):
        sys.exit(f"no benchmark {', '.join(unknown)}: choose from {', '.join(BENCHMARKS)}")
    for name in names or BENCHMARKS:
        print(f"\n{name}", flush=True)
        for key, figure in import_module(name).measure().items():
            print(f"  {key:52}{figure:12.3f}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
