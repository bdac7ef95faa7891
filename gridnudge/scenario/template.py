"""The commented scenario that `gridnudge init` writes."""

_TEMPLATE = """\
# A gridnudge scenario. It runs as it stands, on synthetic data: take the # off a line to use
# your own. Paths are relative to this file. `gridnudge check` says what was read.
schema_version = 1
seed = 0

[time]
start = 2021-01-04T00:00:00
duration = "2d"
drain = "1d"       # simulated and scored after that, with no new arrivals
step = "5min"
horizon = "24h"    # how far ahead prices are sent
timezone = "UTC"   # a name such as "America/Los_Angeles", or an offset such as "+01:00"

[feeder]
model = "street"   # a built-in name, or the path of an OpenDSS master file
# homes = 30                   # with your own model, they follow from its loads
# kw_per_home = 5.0            # one home for so many kW of a model's load
# placement = "placement.csv"  # or your own table, with the columns load and homes
# exclude_loads = ["plant*"]   # loads that get no homes or devices
# homes_per_node = 1           # homes that share a price signal

[limits]
total_kw = 45.0    # on the sum of all meters; remove it to protect the network alone
voltage_pu = [0.95, 1.05]
enforce = ["total", "transformers", "lines", "voltage"]  # all are scored, these are protected
# line_amps = { "trunk*" = 230 }
# transformer_kva = { t1 = 100 }
# transformer_loading = 1.2  # the planning limit, as a share of the rating

[prices]
# actual = "prices.csv"      # CAISO OASIS, ENTSO-E, gridstatus, or any table of times and prices
# forecast = "forecast.csv"  # without it, the actual prices are known ahead
# unit = "USD/MWh"           # where the file does not say
# where = { NODE = "NP15" }  # which rows, where the file holds several series

[demand]
# files = "homes/*.csv"             # NREL End-Use Load Profiles, or meter exports
# data_start = 2018-01-01T00:00:00  # the moment in the files that plays at time.start
# unit = "kW"                       # or "kWh" an interval, where the file does not say
# stamps = "end"                    # if a stamp marks the end of its interval

[weather]
# file = "weather.epw"  # NSRDB, EPW, or a table of times, temperatures and irradiance

[[fleet]]
kind = "ev"          # or "v2g", "appliance", "hvac", "battery", "water_heater"
# count = 20         # or share = 0.4 of the homes; one a home if left out
power_kw = 7.0       # a list, here or below, is dealt to the devices in turn
efficiency = 0.9
modes = ["economy", "window", "economy", "timer", "modulating", "limit"]  # or "immediate"
ready_by = ["06:00", "06:30", "07:00", "07:00", "07:30"]  # left out, it is when the car leaves
timer = "23:00"         # when "timer" starts
threshold_per_mwh = 31  # the highest price that "limit" takes, until it must charge
override_share = 0.05   # of sessions, in which the owner charges at once
# ties = "latest"       # which of equal prices a charger takes
# car_kw = 3.6          # what the car takes, if that is less than power_kw
# taper = 0.2           # the last share of a charge, over which the power falls
# min_on = "30min"   # and min_off: the least time between switchings
# sessions = "sessions.csv"         # ACN-Data, or any table of start, end and energy
# data_start = 2018-01-01T00:00:00

[metering]
reads = "house"     # one whole-house reading a home; "device" adds a meter and a plug flag on each
interval = "15min"  # a reading is the mean over this
delay = "15min"     # from the interval's end until the DSO has it
sensors = "head"    # voltages and flows that it is sent at once: "head", "all", or a list of names

[signal]
every = "15min"         # how often prices are published
period = "30min"        # how long each holds, by the clock
resolution_per_mwh = 1  # prices are multiples of this

[dso]
history = "28d"  # of readings before the start; "0d" is a cold start
# overload_cost_per_mwh = 150.0  # more cuts overload, and costs more; by default it follows prices
# max_adder_per_mwh = 50.0
"""


def scenario_template() -> str:
    """Return the text of the commented scenario."""
    return _TEMPLATE
