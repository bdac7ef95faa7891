"""Every tuned number of the DSO, with its unit, its meaning and what chose it.

A number's unit ends its name; one with none is a share, a ratio or a count. Tolerances and batch
sizes, which change no result, stay beside their code. Each comment ends with its evidence:

- *Loop*: the closed loop on weeks 1 and 2 of benchmarks/chargers.py, as the share of the avoidable
  overload removed and the cost added. It is a mean of 6 to 8 runs, good to about a point.
- *Forecast*: the mean squared error, in kW², of each home's forecast for the next 16 hours, from
  the same recorded readings of three fleets on week 1. It is good to about 0.03.
- *Source*: a published figure, or the behaviour of a real product.
- *Assumed*: a judgement that has not been varied on its own. A section's heading says where all of
  its numbers were checked together.

`python benchmarks/chargers.py NAME=VALUE table=1,2` measures a change. A number that compiled code
reads must be changed here instead.
"""

from typing import Any

# ---- Sessions, before any reading ----------------------------------------------------------------

# The fields of `Population` for home chargers. Source: the Electric Nation trial.
DRIVERS: dict[str, Any] = {
    "sessions_a_day": 0.85,
    "arrivals_by_hour": (
        *(1, 0.3, 0.1, 0.1, 0.1, 0.1, 0.5, 1, 2, 3, 3, 3),
        *(4, 4, 4, 7, 8, 13, 13, 9, 8, 7, 6, 2),
    ),
    "energy_kwh": (8.5, 0.8),
    "overnight_by_hour": {7: 0.0, 13: 0.3, 17: 0.7, 21: 0.97},
    "wait_h": (0.85, 1.3),
}
# Of overnight stays, the share that ends as commuters' do, at a normal time (mean, sigma). The
# others end at an hour plus a log-normal time (hour, median, sigma). Source: the same trial.
COMMUTER_SHARE = 0.58
COMMUTERS_LEAVE_H = (7.5, 0.8)
OTHERS_LEAVE_H = (8.0, 3.3, 0.9)
# Dishwashers and washing machines, loaded after breakfast or dinner. Assumed.
APPLIANCES: dict[str, Any] = {
    "sessions_a_day": 0.7,
    "arrivals_by_hour": (0, 0, 0, 0, 0, 0, 1, 2, 3, 3, 2, 1, 1, 1, 1, 1, 1, 2, 4, 5, 5, 4, 2, 1),
    "energy_kwh": (1.5, 0.4),
    "overnight_by_hour": {16: 0.0, 21: 0.3},
    "wait_h": (5.0, 0.6),
}
# The fewest and the most particles of a device, and the fleet's budget between them. Forecast: 2.33
# with 160, 2.19 with 512 and 2.03 with 1,500, while the filter's time grows in proportion.
# Loop, on the mix: live, 84.5 % with 1,024 and 87.4 % with 2,400; a day ahead, 78.7 % and 81.8 %.
FEWEST_PARTICLES = 160
MOST_PARTICLES = 2400
PLANNERS_MOST_PARTICLES = 1024  # its chargers have two rules and no settings
PARTICLES_IN_ALL = 300_000
# With plug flags: a device's own sessions count as much as the fleet's at so many, and the fleet's
# as much as the population at so many. Its own rate counts half after so many days. Assumed.
OWN_HISTORY_SESSIONS = 12.0
POOLED_HISTORY_SESSIONS = 20.0
OWN_RATE_DAYS = 10.0
# The standard deviations by which a past session is blurred into samples. Assumed.
ARRIVAL_BLUR_H = 0.5
DEPARTURE_BLUR_H = 0.4
ENERGY_BLUR = 0.15
MOST_OCCUPIED = 0.85  # the chance that a car is already there, which bounds a hazard. Assumed

# ---- Owners' rules and settings, before any reading. All assumed, since readings replace them ----

PRIOR_RULES = {
    "cheapest": 0.35,
    "window": 0.15,
    "limit": 0.15,
    "modulating": 0.1,
    "timer": 0.1,
    "immediate": 0.15,
}
PRIOR_OPTED_OUT = 0.1  # where a kind has one rule, the share that ignores prices instead
PRIOR_OVERRIDDEN = 0.07  # the share of sessions in which the owner charges at once
PRIOR_LATEST_TIE = 0.3  # the share that takes the last of equal prices
PRIOR_THRESHOLD_RANGE = (0.35, 1.5)  # of a price limit, as multiples of the median price
# Each of these maps a value to its weight. None is no ready-by time.
PRIOR_READY_BY_H = {None: 0.4, 5: 0.06, 5.5: 0.07, 6: 0.1, 6.5: 0.1, 7: 0.12, 7.5: 0.08, 8: 0.07}
PRIOR_TIMER_H = {20: 1.0, 21: 1, 21.5: 1, 22: 2, 22.5: 1, 23: 3, 23.5: 2, 0: 4, 0.5: 3, 1: 2}
PRIOR_TIMER_H |= {1.5: 1, 2: 1, 2.5: 0.5, 3: 0.5, 10: 0.5, 11: 0.5, 12: 0.5}
PRIOR_POWER_SHARE = {1.0: 0.72, 0.8: 0.06, 0.65: 0.06, 0.5: 0.12, 0.33: 0.04}  # of the nameplate
TIMER_OPEN_H = 6.0  # a car that arrives so soon after its timer's time starts at once
MODULATING_SLOPE_PER_MWH_KW = 1.0  # the fall in price for which a charger draws one more kW
MODULATING_LEAST_SHARE = 0.19  # of its power. Source: IEC 61851 signals no current under 6 of 32 A

# ---- Weighing sessions by a reading --------------------------------------------------------------

# How far a reading may be from a particle's power, as a share of the rating, besides the
# household's noise. Assumed.
DEVICE_METER_NOISE = 0.08
# Further doubt in what a running particle draws, under a house meter. Forecast, with this doubt in
# every particle: 2.16 at 0.08, 2.10 at 0.14 and 2.08 at 0.2.
HOUSE_METER_NOISE = 0.16
# A planner's `DEVICE_METER_NOISE`, for chargers that are on or off. On european-lv-ev, `fast`
# leaves 0.13 pu h of violation at 0.08 and 0.06 at 0.01, since it then sees when a charge is over.
PLANNERS_METER_NOISE = 0.01
MODULATING_NOISE = 0.15  # further doubt in a modulating charger's power. Assumed
UNEXPLAINED_DRAW = 2e-3  # the chance of a draw that no particle has. Forecast: alike at 1e-2
FULL_EARLY = 0.02  # the chance at a reading that a running particle stops early. Assumed
MORE_TIME_H = 0.5  # given to a particle whose device was seen to wait longer. Assumed
OUTSTAYED = 0.05  # the likelihood of a plug flag for a particle that has left. Assumed
LEAST_IDLE = 1e-5  # the least chance that there is nothing to charge. Assumed
LEAST_WEIGHT = 1e-7  # a lighter particle is dropped. Assumed
# The same once its car is full, over the count of a device's particles. On epri-ckt5 with 900 EVs
# that leaves 40 % fewer particles, and moves the relief by half a point.
LEAST_FULL_WEIGHT = 0.02
PLUG_IN_BANDWIDTH_H = 1.0  # samples that arrive so near a plug-in stand for it. Assumed

# ---- Learning ------------------------------------------------------------------------------------

# The share of Bayes' step that one session makes. Forecast for rules: 2.22 at 0.3, and 2.19 at 0.5
# and 0.8. For settings: 2.19 at 0.3 and 2.16 at 0.6.
RULE_LEARNING_RATE = 0.5
SETTING_LEARNING_RATE = 0.6
RULE_MEMORY_DAYS = 30.0  # of the pull to the prior. Forecast: 0.02 worse at 10, and 0.01 at 60
NEIGHBOURS_IN_PRIOR = 0.8  # the other homes' share of it. Forecast: 2.19 at 0.5 and 2.18 at 0.85
# The samples that are dealt evenly among rules, and among powers. Without them, none of three
# chargers with a price limit was recognised in a fortnight of random prices. The forecast does not
# change.
EXPLORED_SHARES = (0.15, 0.05)
LEARN_EVERY_H = 5.0  # Assumed
OWN_HABIT_SESSIONS = 8.0  # at which a home's own rate counts half. Forecast: 0.03 worse at 20
CLASS_PRIOR_SHARES = (0.5, 0.5, 0.5)  # of that, for one class. Forecast: the same at 0.15
# The sessions after which a home's own energy counts half. Assumed.
OWN_ENERGY_SESSIONS = 3.0
WEEK_PART_SESSIONS = 15.0  # a part of the week is taken as usual until it has had so many. Assumed
# A fleet that shows under this share of so many expected sessions is not in use yet. Assumed.
UNUSED_SHARE = 0.2
UNUSED_AFTER_SESSIONS = 6.0
# Past readings are read for so many particles times days, but no fewer days, and merged up to the
# first length. A fleet with all of `PARTICLES_IN_ALL` merges those before its last day up to the
# second. On epri-ckt5 with 900 EVs that halves the time, and moves the relief by under a point.
REPLAYED_PARTICLE_DAYS = 4_000_000
LEAST_REPLAYED_DAYS = 3.0
REPLAYED_READING_H = (0.25, 0.5)

# ---- Forecasts -----------------------------------------------------------------------------------

# The stays that stand for one certain session. Live prices take this share of a device's particles,
# and no fewer than this. Loop, live: no change from 32 to 160 with 1,024 particles. Firm prices
# take more, since their longer search would fit a few: on epri-ckt5, 100 lose two points.
LIVE_FORECAST_STAYS = 48
LIVE_STAYS_A_PARTICLE = 0.05
DAY_AHEAD_FORECAST_STAYS = 500
FORECAST_STAYS_TWO_WAY = 12  # batteries are slow
# 0 counts a charger that runs for a part of a period at its mean power, and 1 at the geometric mean
# of that and its full power. Assumed.
PART_PERIOD_COINCIDENCE = 0.45
USUAL_DAY_MEMORY_DAYS = 7  # of a household's usual day. Assumed
DEPARTURE_FADES_H = 1.5  # the time constant of its latest departure from that day. Assumed
BASELINE_PERSISTENCE = 0.5  # the share of it that a reading is set against. Forecast: 0.3 is alike
# A reading is set against no more than the home's median plus the larger of this power and this
# multiple of the median. Without that bound, and with all of the departure, firm prices removed
# 29 % of week 1's overload from modulating chargers. With it they removed 84 %.
HOUSEHOLD_SWING_KW = 1.0
HOUSEHOLD_SWING_RATIO = 1.0
HOUSEHOLD_NOISE_KW = (0.15, 0.6)  # a reading's least noise, and its most at the start. Assumed
HOUSEHOLD_NOISE_MEMORY_H = 72.0  # Assumed
FIRST_FORECAST_ERROR_KW = 0.7  # one home's, before any reading. Assumed
FIRST_FORECAST_ERROR_H = 6.0  # the readings that it counts as. Assumed
PRICE_LEVEL_CHANGE = 0.15  # of the wholesale price from day to day, where few days tell. Assumed

# ---- Heat pumps, tanks and batteries. All assumed; checked on paper-hvac and lv28-solar ----------

STORE_PARTICLES = 32
STORE_FORECAST_PARTICLES = 6  # each walks through the horizon once for every period
STORE_MODEL_NOISE = 0.3  # of the rating: a unit runs whole steps, and a particle shares of them
STORE_RENEWED_AN_HOUR = 0.02  # the share of particles drawn anew, since owners change settings
STORE_BLUR_STEPS = 0.5  # of running, by which the copies of a particle are moved apart
# 0 counts a device that runs for a part of a period at full power, and 1 at its mean power.
STORE_COINCIDENCE_EXPONENT = 0.25
PRIOR_SET_POINT_C = (15.5, 22.0)  # the range of the lowest indoor temperature
PRIOR_BAND_K = (2.0, 6.0)  # the range of the comfort band's width
PRIOR_OPTED_OUT_THERMAL = 0.2  # the share of heat pumps and tanks that ignore prices
PRIOR_TANK_LOWEST_C = (40.0, 50.0)
PRIOR_TANK_HIGHEST_C = (60.0, 80.0)
TANK_DOUBT_K = 4.0  # the half-width of the error in a tank's temperature
USUAL_HOT_WATER_KW = 0.25  # a household's mean draw, as heat
HOT_WATER_BY_HOUR = (0.1,) * 6 + (2.0,) * 3 + (0.7,) * 8 + (1.7,) * 6 + (0.5,)  # its shape
PRIOR_BATTERY_USABLE = (0.6, 1.0)  # the range of the share that lies above the owner's reserve
PRIOR_BATTERY_IGNORES_PRICES = 0.1
V2G_BAND_KWH = (-42.0, 6.0)  # around its target: a car of 60 kWh, kept above 20 %, wanted at 90 %
# For a planner that reads every step: the grids of set points (first, past the last, spacing), how
# far from its set point a building may start, and the chance of a switch that fits no temperature.
HEATING_SET_POINT_GRID_C = (14.0, 23.1, 0.5)
COOLING_SET_POINT_GRID_C = (19.0, 28.1, 0.5)
PRIOR_SLACK_K = 4.0
UNEXPLAINED_SWITCHING = 1e-3
NARROWEST_BAND_K = 1.0

# ---- Finding charges in a user's meter files. All assumed; checked by benchmarks/prices.py -------

HOURS_BETWEEN_CHARGES = 24.0
HOURS_A_CHARGE = 2.0
SHORTEST_CHARGE_H = 1 / 3  # a kettle, a shower or an oven's first heat is over by then
MOST_PERSISTENCE = 0.8  # of a household's departure from its usual day, one reading later
DRAW_TOLERANCE = 0.2  # how far a car's draw may be from the rating, as a share of it
LEAST_FINDER_NOISE = 0.04  # as a share of the rating
LEAST_SPLIT_CHARGE = 0.9  # the sum of two readings that share a short charge, in ratings

# ---- The limit set. Assumed unless it says otherwise; checked on the feeders of docs/results.md --

LIMIT_PROBES = 24  # random patterns of load, whose effects tell which bounds move together
ALIKE_LIMITS = 0.9  # the cosine between the effects of bounds that are merged
# The same for a planner, which takes limits as exact. On european-lv-ev, `fast` leaves 0.066 pu h
# of violation at 0.9, and 0.049 at 0.995.
ALIKE_LIMITS_IN_PLANS = 0.995
NEAR_LIMIT = 1.5  # a bound is carried within so many times the effect of random switching
LEAST_EFFECT = 0.05  # of the largest on a limit. A home with less is left out
LEAST_VOLTAGE_SWING_PU = 1e-3  # a voltage that all the devices move less is not protected
# In kVA, A and pu for each kW. A limit that no home moves so much counts for that much less.
LEAST_SENSITIVITY = {"transformer": 0.3, "line": 0.01, "voltage": 3e-4}
# Beyond so many effects, and so many more for each device, only transformers are taken up, and
# lines with no more than about so many devices behind them, since those add few effects.
FREE_EFFECTS = 50_000
EFFECTS_A_DEVICE = 48
LOCAL_DEVICES = 32
MARGIN_SIGMAS = 2.0  # a planner's safety margin, in recent root-mean-square errors
MARGIN_MEMORY_H = 6.0
MARGIN_MOST_SHARE = 0.6  # of the room that the margin may take

# ---- The price of risk ---------------------------------------------------------------------------

# The cost put on overload, in usual prices. Loop, live: 89.2 % and +13.6 % at 3; 89.6 % and +14.7 %
# at 4. Between them, paper-ev-field.toml loses over 95 % of its overload for under 12.5 % of cost.
# A day ahead, 6 removes up to two points more, but costs 18 % there.
OVERLOAD_COST_RATIO = 3.5
SPIKE_RATIO = 2.0  # a price above this multiple of the upper quartile is a spike. Assumed
LEAST_LEVEL_PER_MWH = 1.0  # the least usual price, for days on which prices are near 0. Assumed
LEAST_LEVEL_TICKS = 4.0  # the same, in multiples of the signal's resolution. Assumed
# The share of later periods' variance that is counted where every device can be interrupted, and
# the time within which that share is reached. Loop, for all devices alike: 89.6 % and +15.6 % at 1;
# 89.0 % and +14.3 % at 0.5; 86.2 % and +12.9 % at 0.25.
LATER_VARIANCE = 0.5
STEERING_H = 0.75
# The error that is common to all the devices' load, since a day is busy or quiet for every home at
# once. Loop: no change at 0, with 30 homes. On a large feeder it is most of the variance.
COMMON_ERROR = 0.2
LEAST_SPREAD = 0.15  # of a device's rating: even a sure forecast is of a period's mean. Assumed
LEAST_RISK = 1e-3  # a zone whose risk varies less over the window gets the plain price. Assumed
EARLY_SLOPE_AN_HOUR = 0.0017  # of the usual price, in favour of earlier periods. Loop: 88.8 % at 0
SELLERS_FLOOR = 0.5  # of the mean price, where a zone can sell. lv28-solar is alike from 0.3 to 0.6
# The fields of each `Shape` that is tried. Assumed. Loop: trying them all every 2 h is as good as
# at every publication, 89.9 % against 89.6 %.
LIVE_SHAPES = (
    {"stretch": 1.0},
    {"stretch": 1.0, "weight": 0.2},
    {"stretch": 0.45},
    {"stretch": 0.2},
    {"stretch": 0.4, "gate": 0.2},
)
FULL_TRIAL_EVERY_H = 2.0
DAY_AHEAD_SHAPES = (
    {"stretch": 1.0, "carried": 0.7},
    {"stretch": 1.0, "carried": 0.0},
    {"stretch": 1.0, "weight": 0.2, "carried": 0.7},
    {"stretch": 0.45, "carried": 0.7},
    {"stretch": 0.2, "carried": 0.7},
    {"stretch": 0.4, "gate": 0.1, "carried": 0.7},
    {"stretch": 0.4, "gate": 0.25, "carried": 0.7},
)
GATE_DEPTH = 0.7  # of the mean price, by which a gate lowers a period. Assumed
GATE_REACH_H = 3.0  # within which periods compete for a gate. Assumed
FLATTENED_SHARES = (0.4, 0.7, 1.0)  # of the periods, that a shared zone's shapes level. Assumed
# The share of an adder's size that counts as a cost. On night-tariff.toml, firm prices pay an
# enrolled home 74 USD a year at 0.05 and 30 at 0.15, for the same relief. Loop, a day ahead: 83.1 %
# at 0, 82.5 % at 0.05 and 79.8 % at 0.15.
ADDER_COST = 0.05
# The overload that steering must save against the plain price, and that a new price must save
# against the one in force, in hours at the zone's rating. Loop: 89.6 % at 0.001, 89.2 % at 0.01.
# On paper-ev-field.toml a charge starts 3.0 times at 0.004, and 2.9 times at 0.006.
STEERING_GAIN_H = 0.001
MOVING_GAIN_H = 0.005
# Chargers that share a price must also lose this share of the plain price's overload. At 0.2, a
# street of nine homes on one price had 36 kWh of overload a day ahead, against 28 with no adders.
SHARED_STEERING_GAIN = 0.5
SHARED_MOVING_GAIN_H = 0.06  # a change starts all of them that were waiting. Assumed
MOST_TURNS = 96  # in a larger feeder, zones that are far apart take a turn together. Assumed
FEWEST_TURNS = 16  # where few of its zones are due. Assumed
# A zone is priced anew once readings have moved so much of a device's probability, its prices have
# moved by this share of the cost put on overload, or a limit's chance of overload by this much.
NOTABLE_NEWS = 0.15
NOTABLE_PRICE_MOVE = 0.01
NOTABLE_RISK_MOVE = 0.05
# The first and the last shrink in proportion on a feeder of fewer zones, which has time to spare.
# Loop, on 30 homes: 86.0 % as they stand, and 87.8 % with every zone priced at every publication.
NOTABLE_FROM_ZONES = 1000
ADDER_PERIOD_H = 0.5  # of live adders, where the signal's own periods are shorter. Assumed
FIRST_PASSES = 3  # at the first live publication, which starts from the plain price. Assumed
SURVEY_EVERY_H = 2.0  # between two runs of the whole network model. Assumed
DAY_AHEAD_PASSES = 4  # over the shapes. Loop: 6 do no better
# Firm prices count this multiple of the forecast's variance, since the search favours the hours in
# which the forecast happens to be low. At 1, 1.4 and 1.8, the loop a day ahead gives 83.7, 85.0 and
# 83.8 %, and paper-ev-field.toml over three seeds gives 87.7, 88.9 and 89.7 %.
DAY_AHEAD_VARIANCE_RATIO = 1.8
# Passes of random nudges: at most so many, and so many times zones. Loop, a day ahead: 81.7 % with
# none and 83.2 % with 8. With price limits alone, on week 1: 48 % and 70 %.
# On the mix: 78.7 % with 8 and 81.0 % with 24.
MOST_NUDGE_PASSES = 24
NUDGED_ZONE_PASSES = 1000
NUDGES_A_PASS = 12
NUDGE = 0.15  # the largest, as a share of the cost put on overload. Assumed
MOST_NUDGED_PERIODS = 3
EVENING_H = 19  # from which the fixed evening competes with the night that is being priced. Assumed
MORNING_H = 9  # from which the day makes up for a move of the night. Assumed

# ---- Planners. Assumed unless it says otherwise; checked together by `gridnudge reproduce` -------

# The quantiles of need and of laxity that are planned on, and those that bound the doubt in them.
# Mixed fleets with no history kept 3.8 % of their overload at a need of 0.7, and 1.6 % at 0.8.
PLANNED_NEED_QUANTILE = 0.8
PLANNED_LAXITY_QUANTILE = 0.2
HIGH_NEED_QUANTILE = 0.97
HIGH_LAXITY_QUANTILE = 0.7
NOISY_TRUTH_QUANTILES = (0.5, 0.4)  # guesses as good as the paper's need little caution
ACTIVE = 0.4  # the chance of a need, above which a planner is told of it
# The same with a plug flag. On paper-ev, `fast` leaves 22 kWh at 0.4 and 11 at 0.03.
ACTIVE_IF_PLUGGED = 0.01
FORCED = 0.95  # the chance of no laxity, above which a running device is planned around
PERHAPS_FORCED = 0.25  # and above which it is still held, but keeps its room
V2G_RANGE_H = 1.0  # how long a car's battery is taken to be able to go on past its need
THERMAL_CAUTION = 0.1  # added to a chance in doubt, since buildings under one signal err alike
# A horizon's blocks: so long for so many hours, and then so long, unless that makes too many. A
# short horizon is planned step by step.
FINE_BLOCK_H = 0.25
FINE_SPAN_H = 2.0
COARSE_BLOCK_H = 1.0
MOST_COARSE_BLOCKS = 36
SHORT_HORIZON_STEPS = 24
PLAN_PENALTY = 100.0  # kappa of eq. 7, in price spreads: far above any price, yet not drowning them
MILP_COMFORT_WEIGHT = 1e4  # against overload: a real unit gives up no comfort for the network
EARLY_PREFERENCE_AN_HOUR = 0.001  # in price spreads
GROUP_DEVICES = 128  # in one LP
GROUPS_A_STEP = 4  # more are planned only where a plan would otherwise grow too old:
LONGEST_PLAN_AGE_H = 0.5
ARRIVALS_MEMORY_DAYS = 28
ARRIVALS_ALLOWANCE = 0.9  # the share of a usual day's arrivals for which room is kept
WIDELY_SHARED = 0.1  # a group's mean effect on a limit, above which that room is kept under it
FEW_DEVICES = 6  # behind a limit, up to which room is kept for underestimates
ARRIVING_SHARE = 0.02  # of the idle devices, for whose start in the coming step room is kept
NEGLIGIBLE_HARM = 0.02  # the share of a device's energy as overload that is not worth a dearer hour
NOTABLE_HARM = 0.1  # and the share that is worth not waiting for
ROUND_UP_SHARE = 0.25  # of a step, from which `direct` runs a single-speed device
GAP_PER_MWH = 0.01  # between two prices, so that no device is left to break a tie
FLATTENED_SPREAD_PER_MWH = 0.2  # of the later prices, under a hold
LASTING_HOLD_STEPS = 4  # a hold still holds when the next few signals are lost
LEAK_ALLOWANCE = 1.2  # times a building's leakage, which a signal must outweigh
TOLERATED_BIAS = 0.01  # of the mean price, in the adders that a zone has paid
PAYBACK_H = 6.0  # over which a larger balance is settled
SMALLEST_PAYBACK = 0.02  # of the mean price. Each level doubles it, up to:
HIGHEST_PAYBACK_LEVEL = 5
DELAY_MEMORY_H = 72.0  # of how long each device has been held
DLMP_LEAST_SCARCITY_PER_MWH = 1.0  # above the price spread, for room that is not there
DLMP_TIE_BREAK_PER_MWH = 0.02  # shadow prices leave devices indifferent, and all would start now

# ---- Hindsight. All assumed; a test holds it to the optimum of a plain LP ------------------------

HINDSIGHT_WINDOW_H = 36.0  # of a large run, of which the first hours are kept:
HINDSIGHT_KEPT_H = 12.0
HINDSIGHT_SURVEYS = 3  # each but the first corrects the linear model by AC power flow
HINDSIGHT_PENALTY = 1000.0  # on a kW past a limit, in price spreads
HINDSIGHT_MARGIN = 0.03  # the last share of a network limit, since the model is not exact
HINDSIGHT_MARGIN_PENALTY = 3.0  # on using it, in price spreads

# ---- Caps. All assumed ---------------------------------------------------------------------------

BEHIND_A_LIMIT = 0.3  # a home's least effect, beside the largest, for it to be capped for a limit
AT_THE_CAP = 0.7  # of the cap, from which a house's reading is taken to show a capped device
ENVELOPE_KEPT_BACK = 0.05  # the share of each limit's room that envelopes do not hand out
