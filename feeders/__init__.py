"""Distribution feeders: prepare one, solve its AC power flow, or linearise it.

`prepare` turns a model into a folder, which `power_flow` and `linear` read. A *node* here is always
electrical: one conductor of a bus.
"""
