import gridnudge

table = gridnudge.compare("street-ev", overrides={"fleet.0.count": 20})  # one row a strategy
run = gridnudge.Run(table.loc["perturbed", "folder"])
run.steps.set_index("time")[["base_kw", "flexible_kw"]].describe()
