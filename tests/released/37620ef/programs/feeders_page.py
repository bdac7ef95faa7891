import numpy as np

from feeders.linear import LinearNetwork
from feeders.power_flow import PowerFlow
from feeders.prepare import FeederSpec, prepare_feeder

layout = prepare_feeder(FeederSpec("ieee13"), "prepared")
home_kw, device_kw = layout.home_nominal_kw, np.full(layout.homes, 0.5)
solution = PowerFlow("prepared").solve(home_kw, device_kw)
predicted = LinearNetwork("prepared").predict(home_kw, device_kw)
