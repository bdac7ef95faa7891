"""Time and memory at a utility's scale: `python benchmarks/scale.py`, with GRIDNUDGE_DATA set."""

from processes import Watched, watched_run

FAST = "dso.solver=fast"


def measure() -> dict[str, float]:
    return {
        **_figures("town_10000", watched_run("town-ev", FAST)),
        **_figures("ieee8500", watched_run("ieee8500-ev", FAST)),
    }


def _figures(name: str, run: Watched) -> dict[str, float]:
    return {
        f"{name}_wall_s": run.wall_s,
        f"{name}_dso_step_s": run.dso_step_s,
        f"{name}_all_processes_peak_mb": sum(run.peak_mb.values()),
        f"{name}_report_mb": run.report_mb,
    }


if __name__ == "__main__":
    for key, figure in measure().items():
        print(f"{key:44}{figure:10.2f}")
