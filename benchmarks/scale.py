"""Time and memory at a utility's scale: `python benchmarks/scale.py`, with GRIDNUDGE_DATA set."""

from processes import Watched, watched_run

FAST = "dso.solver=fast"
SMALL_TOWN = ("town-ev", FAST, "feeder.homes=300", "time.drain=0d")


def measure() -> dict[str, float]:
    town, tenth = watched_run("town-ev", FAST), watched_run("town-ev", FAST, "feeder.homes=1000")
    short, long = (watched_run(*SMALL_TOWN, f"time.duration={days}d") for days in (2, 20))
    return {
        **_figures("town_10000", town),
        **_figures("ieee8500", watched_run("ieee8500-ev", FAST)),
        **_ratios("ten_times_the_devices", town, tenth),
        **_ratios("ten_times_the_days", long, short),
    }


def _figures(name: str, run: Watched) -> dict[str, float]:
    return {
        f"{name}_wall_s": run.wall_s,
        f"{name}_dso_step_s": run.dso_step_s,
        f"{name}_all_processes_peak_mb": sum(run.peak_mb.values()),
        f"{name}_report_mb": run.report_mb,
    }


def _ratios(name: str, large: Watched, small: Watched) -> dict[str, float]:
    return {
        f"{name}_wall_ratio": large.wall_s / small.wall_s,
        f"{name}_dso_step_ratio": large.dso_step_s / small.dso_step_s,
        f"{name}_memory_ratio": sum(large.peak_mb.values()) / sum(small.peak_mb.values()),
    }


if __name__ == "__main__":
    for key, figure in measure().items():
        print(f"{key:44}{figure:10.2f}")
