"""The page of one run, or of a comparison."""

from pathlib import Path
from typing import Any

from federates.strategies import BASELINE, DEFAULT, reference_of
from gridnudge.phrases import counted
from gridnudge.report import answer, essentials
from gridnudge.report.assumptions import ageing_assumption, assumptions, facts, warnings
from gridnudge.report.chargers import charger_sections
from gridnudge.report.feeder_map import feeder_maps
from gridnudge.report.homes import bills, one_home
from gridnudge.report.learnt import learnt_sections
from gridnudge.report.network_charts import linear_against_ac, load_against_limits
from gridnudge.report.overloads import overload_section
from gridnudge.report.page import Page
from gridnudge.report.strategies import cost_against_violations, strategy_section
from gridnudge.report.wording import those_that_hold
from gridnudge.results.caveats import LARGE_PAYOUT, caveats, conditions_of
from gridnudge.results.comparison import added_violations, overloaded_assets
from gridnudge.results.run_folder import Run


def lay_out(folder: Path, content: dict[str, Any]) -> Page:
    """Return the page of a run or a comparison, from its run.json or comparison.json."""
    compared = "runs" in content
    opened = [Run(folder / name) for name in content["runs"]] if compared else [Run(folder)]
    runs = {run.summary["strategy"]: run for run in opened}
    summaries = [run.summary for run in opened]
    reference = reference_of(summaries[0]["scenario"])
    if compared:
        added = {name: added_violations(run, runs[BASELINE]) for name, run in runs.items()}
        focus = [runs[reference], runs[DEFAULT]]
    else:
        added, focus = {}, opened
    last = focus[-1].summary
    flags = warnings(last, [summary["strategy"] for summary in summaries if not summary["private"]])
    payouts = (abs(s["metrics"].get("dso_payout_share") or 0) for s in summaries)
    flags += those_that_hold(
        {
            "Power flow did not always converge": any(s["unconverged_times"] for s in summaries),
            "Some limits were not measured": any(s["unmeasured_limits"] for s in summaries),
            "Transformer loads are lower bounds": any(s["lower_bound_limits"] for s in summaries),
            "Adders move much money": max(payouts) > LARGE_PAYOUT
            and not last["scenario"]["programme"],
        }
    )
    sections = [
        strategy_section(summaries, added),
        bills(focus),
        *([overload_section(overloaded_assets(opened), list(runs))] if compared else ()),
        *charger_sections(folder, last["currency"], reference),
        load_against_limits(opened, focus),
        cost_against_violations(summaries, added),
        *learnt_sections(focus[-1]),
        feeder_maps(focus),
        linear_against_ac(focus),
        one_home(focus),
        assumptions(last, [*caveats(summaries), ageing_assumption(last)]),
    ]
    return Page(
        kind="Strategies compared" if compared else f"One run: {last['strategy']}",
        name=last["scenario"]["name"],
        answer=answer.of_runs(summaries, added),
        facts=[
            *facts(last),
            counted(last["devices"], "device"),
            *(
                f"{what.capitalize()}: {how}"
                for what, how in conditions_of(last, last["strategy"]).items()
            ),
        ],
        warnings=flags,
        sections=sections,
        essentials=essentials.of_comparison(focus[0], focus[1], list(runs)) if compared else (),
    )
