"""The homes' inflexible demand: from files, from the model's own shapes, or synthetic."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from feeders.model.shapes import Shapes
from gridnudge.inputs.aligned import Demand, HouseMeters, StepClock
from gridnudge.inputs.missing_readings import with_past_estimated
from gridnudge.inputs.model_series import PAST_DAYS, curves_on_steps, describe_peak
from gridnudge.inputs.resampling import describe, on_steps, sound_days
from gridnudge.inputs.timeline import Replay, replay, wall_hours
from gridnudge.phrases import counted, listing
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.series import Series, join_series
from gridnudge.readers.sources.accounts import account_key
from gridnudge.readers.sources.demand import read_demand
from gridnudge.readers.time.stamps import DAY_S
from gridnudge.scenario import Scenario
from gridnudge.scenario.data_files import DemandFiles
from gridnudge.scenario.size_limits import MAX_DEMAND_VALUES
from gridnudge.synthetic.homes import deal_profiles, profile_library

RECORDED_DAYS = 28  # the most of `dso.history` for which the DSO is given readings

# At the end of a column's heading, where it is no part of the meter's name.
_UNIT = re.compile(r"(?i)(?<=\S)(\s*[(\[][km]?wh?[)\]]|[ _]([km]wh?|wh))$")
_GENERATION = re.compile(
    r"(?i)export|generat|receiv|solar|inject|produc|(?<![a-z])(pv|gen)(?![a-z])"
)


@dataclass(frozen=True)
class Households:
    """What the feeder says of its homes."""

    count: int
    nominal_kw: NDArray[np.float64] | None  # None on a generated feeder
    load: Sequence[str]  # at which each stands
    all_loads: Collection[str]
    shapes: Shapes | None
    account: Sequence[str]  # from the placement table or the load


def load_demand(
    scenario: Scenario, clock: StepClock, findings: Findings, homes: Households
) -> Demand:
    """Return each home's demand: from its meter, or else its load's shape, or else synthetic."""
    layers = []
    recorded_steps = min(scenario.dso.history_s, RECORDED_DAYS * DAY_S) // clock.step_s
    if scenario.demand.files:
        layers.append(_metered(scenario.demand, clock, findings, homes, recorded_steps))
    left = layers[0].profile < 0 if layers else np.ones(homes.count, dtype=bool)
    shaped = left & (homes.shapes.home_curve >= 0 if homes.shapes else False)
    if homes.shapes and shaped.any() and scenario.demand.source == "model":
        layers.append(_from_shapes(homes.shapes, clock, findings, shaped, recorded_steps))
        left &= ~shaped
    if left.any() or not layers:
        layers.append(_synthetic(scenario, clock, findings, homes, left, recorded_steps))
    return layers[0] if len(layers) == 1 else _merged(layers)


def _merged(layers: list[Demand]) -> Demand:
    """Combine demands that each cover some of the homes, and give the others a profile of -1."""
    past = min(layer.past_steps for layer in layers)
    firsts = np.cumsum([0, *(layer.profiles_kw.shape[1] for layer in layers)])
    own = [layer.profile >= 0 for layer in layers]
    net = [layer.profiles_kw[layer.past_steps - past :] for layer in layers]
    consumed_kw = layers[0].consumed_kw
    if consumed_kw is not None:
        consumed_kw = np.hstack([consumed_kw[layers[0].past_steps - past :], *net[1:]])
    return Demand(
        profiles_kw=np.hstack(net),
        past_steps=past,
        profile=np.select(own, [d.profile + at for d, at in zip(layers, firsts, strict=False)]),
        scale=np.select(own, [layer.scale for layer in layers]),
        source=np.select(own, [layer.source for layer in layers], ""),
        consumed_kw=consumed_kw,
        meters=layers[0].meters,
        meter_names=layers[0].meter_names,
        recorded_kw=np.hstack([d.recorded_kw for d in layers if d.recorded_kw is not None]),
    )


def _synthetic(
    scenario: Scenario,
    clock: StepClock,
    findings: Findings,
    homes: Households,
    mine: NDArray[np.bool_],
    recorded_steps: int,
) -> Demand:
    past_steps = PAST_DAYS * DAY_S // clock.step_s
    first = -max(past_steps, recorded_steps)
    library = profile_library(scenario.seed, wall_hours(clock, first, clock.covered_steps))
    recorded_kw, library = library[-first - recorded_steps : -first], library[-first - past_steps :]
    profile, scale = deal_profiles(scenario.seed, homes.count, homes.nominal_kw, homes.load)
    findings.note(
        f"demand: synthetic, {counted(int(mine.sum()), 'home')} with an evening peak of about "
        f"{scale[mine].sum():,.0f} kW together"
    )
    source = np.full(homes.count, "synthetic")
    return Demand(
        library, past_steps, np.where(mine, profile, -1), scale, source, recorded_kw=recorded_kw
    )


def _from_shapes(
    shapes: Shapes,
    clock: StepClock,
    findings: Findings,
    mine: NDArray[np.bool_],
    recorded_steps: int,
) -> Demand:
    past_steps = PAST_DAYS * DAY_S // clock.step_s
    curves, profile = np.unique(shapes.home_curve[mine], return_inverse=True)
    _check_size(past_steps + clock.covered_steps, len(curves), "feeder.model", "shapes")
    profiles_kw = curves_on_steps(shapes, curves, clock, -past_steps)
    weights = np.bincount(profile, shapes.home_kw[mine]).astype(float)
    peak_kw = (profiles_kw[past_steps : past_steps + clock.steps] @ weights).max()
    findings.note(
        f"demand: {counted(int(mine.sum()), 'home')} on the model's own load shapes, with a peak "
        f"of {peak_kw:,.0f} kW in this run. {describe_peak(shapes, curves, weights, clock)}"
    )
    of_home = np.full(len(mine), -1)
    of_home[mine] = profile
    recorded_kw = curves_on_steps(shapes, curves, _past_alone(clock), -recorded_steps)
    source = np.full(len(mine), "model")
    return Demand(profiles_kw, past_steps, of_home, shapes.home_kw, source, recorded_kw=recorded_kw)


def _metered(
    options: DemandFiles,
    clock: StepClock,
    findings: Findings,
    homes: Households,
    recorded_steps: int,
) -> Demand:
    played = replay("demand", options, clock, findings)
    names, meters, files = read_meters(options, played)
    meter_of_home, scale, named = _assign(names, homes, findings)
    kept = np.unique(meter_of_home[meter_of_home >= 0])
    as_read = [meters[index] for index in kept]
    used = _as_known(as_read, played, options)
    sound = [sound_days(series, played, options.max_gap_s, PAST_DAYS) for series in used]
    past_days = min(sound)
    past_steps = past_days * DAY_S // clock.step_s
    if clock.metered_until is not None:  # a faulty last day is refused, since nothing else is known
        past_steps = max(past_steps, DAY_S // clock.step_s)
        if past_days < PAST_DAYS:
            shortest = used[sound.index(past_days)].name
            findings.warn(
                f"demand: every household's usual day rests on {counted(max(past_days, 1), 'day')}"
                f", not {PAST_DAYS}, since {shortest} has no more without a gap or a fault."
            )
    profiles_kw = _on_steps(used, played, options, past_steps)
    label = f"demand: {counted(len(meters), 'meter')} in {counted(files, 'file')}"
    describe(label, as_read, played)
    mine = meter_of_home >= 0
    profile = np.where(mine, np.searchsorted(kept, meter_of_home), -1)
    weights = np.bincount(profile[mine], scale[mine]).astype(np.float32)
    total_kw, count = profiles_kw[past_steps : past_steps + clock.steps] @ weights, int(mine.sum())
    how = []
    if named.any():
        by_name = counted(len(np.unique(meter_of_home[named])), "meter")
        how.append(f"{by_name} at the load or account of the same name")
    if (dealt := mine & ~named).any():
        in_turn = counted(len(np.unique(meter_of_home[dealt])), "meter")
        how.append(f"{in_turn} dealt to {counted(int(dealt.sum()), 'home')} in turn")
        if clock.metered_until is not None and homes.nominal_kw is not None:
            findings.warn(
                f"demand: {how[-1]}, so a home's prices may rest on another home's readings. "
                "Name each meter after its load in the model, or its account in feeder.placement."
            )
    against = ""
    if homes.nominal_kw is not None:
        against = f", in place of the model's {homes.nominal_kw[mine].sum():,.0f} kW"
    findings.note(
        f"demand: {' and '.join(how)}, unscaled, with a mean of "
        f"{total_kw.mean(dtype=float) / count:.3g} kW a home and a peak of {total_kw.max():,.0f} "
        f"kW together{against}"
    )
    consumed_kw = _consumed(options, clock, kept, past_steps)
    read = HouseMeters(used, np.where(named, homes.count + profile, np.arange(homes.count)))
    source = np.full(homes.count, "meter")
    recorded_kw = _recorded_kw(used, options, clock, recorded_steps)
    of_home = tuple(names[meter] if meter >= 0 else "" for meter in meter_of_home)
    return Demand(
        profiles_kw, past_steps, profile, scale, source, consumed_kw, read, recorded_kw, of_home
    )


def _recorded_kw(
    meters: list[Series], options: DemandFiles, clock: StepClock, steps: int
) -> NDArray[np.float32]:
    """Return the (steps, meters) readings before the start, NaN before a meter's sound days."""
    played = replay("demand", options, _past_alone(clock), Findings())
    day_steps, kw = DAY_S // clock.step_s, np.full((steps, len(meters)), np.nan, np.float32)
    for column, series in enumerate(meters):
        days = sound_days(series, played, options.max_gap_s, -(-steps // day_steps))
        if days:
            read_kw = on_steps(series, played, options.max_gap_s, days * day_steps)[-steps:]
            kw[-len(read_kw) :, column] = read_kw
    return kw


def _past_alone(clock: StepClock) -> StepClock:
    """Return a clock whose series end where the run starts."""
    return replace(clock, steps=0, horizon_steps=0)


def _assign(
    names: list[str], homes: Households, findings: Findings
) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.bool_]]:
    """Return each home's meter (or -1), its share of that meter, and whether it matched by name.

    A meter that is named after an account measures that home, and one that is named after a load
    measures that whole load. The other meters are dealt to the remaining homes in turn.
    """
    keys, accounts = list(map(account_key, names)), list(map(account_key, homes.account))
    known = {*accounts, *homes.load, *homes.all_loads}
    index = {key: place for place, key in enumerate(keys) if key in known}
    if not index:
        if unused := names[homes.count :]:
            findings.note(f"demand: more meters than homes, so {listing(unused)} are left out")
        return (
            np.arange(homes.count) % len(names),
            np.ones(homes.count),
            np.zeros(homes.count, bool),
        )
    pairs = zip(accounts, homes.load or accounts, strict=True)
    meter = np.array([index.get(account, index.get(load, -1)) for account, load in pairs])
    named, spare = meter >= 0, [place for place, key in enumerate(keys) if key not in index]
    share = np.where(named, 1 / np.bincount(meter + 1)[meter + 1], 1.0)
    if spare and not named.all():
        meter[~named] = np.resize(spare, (~named).sum())
        findings.warn(
            "demand: these meters match no account or load, and are dealt to the homes that have "
            f"none: {listing(names[place] for place in np.unique(meter[~named]))}."
        )
    elif not named.all():
        unmetered = (homes.account[home] for home in np.flatnonzero(~named).tolist())
        findings.note(f"demand: these accounts have no meter: {listing(unmetered)}")
    if (meter < 0).all():
        cause = "every meter is named after a load that has no homes"
        raise refusal("demand.files", cause, "give those loads homes in feeder.placement")
    if unused := [names[place] for place in np.setdiff1d(range(len(names)), meter)]:
        findings.warn(
            f"demand: these meters name no load with homes, and are left out: {listing(unused)}."
        )
    return meter, share, named


def is_generation(column: str) -> bool:
    """Tell whether a column of `demand.subtract` holds generation, and not a device's load."""
    return bool(_GENERATION.search(column))


def _consumed(
    options: DemandFiles, clock: StepClock, kept: NDArray[np.int64], past_steps: int
) -> NDArray[np.float32] | None:
    """Return the demand before generation is subtracted, or None if none is subtracted."""
    loads = tuple(column for column in options.subtract if not is_generation(column))
    if len(loads) == len(options.subtract):
        return None
    gross = options.model_copy(update={"subtract": loads})
    # The first reading of these files has already reported all findings.
    played = replay("demand", gross, clock, Findings())
    meters = read_meters(gross, played)[1]
    used = _as_known([meters[index] for index in kept], played, gross)
    return _on_steps(used, played, gross, past_steps).clip(0)


def _on_steps(
    meters: list[Series], played: Replay, options: DemandFiles, past_steps: int
) -> NDArray[np.float32]:
    shape = (past_steps + played.clock.covered_steps, len(meters))
    _check_size(*shape, "demand.files", "meters")
    profiles_kw, faults = np.empty(shape, dtype=np.float32), Findings()
    for column, series in enumerate(meters):
        with faults.collecting():
            profiles_kw[:, column] = on_steps(series, played, options.max_gap_s, past_steps)
    faults.raise_problems()
    return profiles_kw


def _check_size(steps: int, profiles: int, key: str, what: str) -> None:
    if steps * profiles > MAX_DEMAND_VALUES:
        cause = f"{profiles:,} {what} by {steps:,} steps is over {MAX_DEMAND_VALUES:,} values"
        raise refusal(key, cause, "shorten the run, lengthen the step or use fewer")


def read_meters(options: DemandFiles, played: Replay) -> tuple[list[str], list[Series], int]:
    """Return the meters' names, their series, and the number of files.

    Each file is one meter, unless it names its meters. A named meter may continue in another file.
    """
    parts: dict[str | Path, list[Series]] = {}

    def read(path: Path) -> None:
        for meter, series in read_demand(path, played.source, options):
            parts.setdefault(meter or path, []).append(series)

    files = len(played.source.read_each("files", options.files or (), read))
    names = [key.stem if isinstance(key, Path) else _UNIT.sub("", key) for key in parts]
    meters = [join_series(stretches, "demand") for stretches in parts.values()]
    return names, [_until_publication(series, played) for series in meters], files


def _as_known(meters: list[Series], played: Replay, options: DemandFiles) -> list[Series]:
    whole = with_past_estimated(meters, played, options.max_gap_s)
    return [_until_publication(series, played) for series in whole]


def _until_publication(series: Series, played: Replay) -> Series:
    """For prices made ahead, drop the readings after the moment at which they are published."""
    if played.clock.metered_until is None:
        return series
    end_s = played.origin_s + played.clock.metered_until * played.clock.step_s
    if series.start_s[0] >= end_s:  # it will be refused, with the span that it really has
        return series
    kept = slice(int(np.searchsorted(series.end_s, end_s)) + 1)
    return replace(
        series,
        start_s=series.start_s[kept],
        end_s=series.end_s[kept],
        values=series.values[kept],
        doubts=tuple(doubt for doubt in series.doubts if doubt.start_s < end_s),
    )
