import gridnudge

scenario = gridnudge.load_scenario("street-ev", {"time.duration": "1d", "time.step": "1h"})
table = gridnudge.compare(scenario, in_process=True)  # one row a strategy, one column a metric
run = gridnudge.Run(table.loc["perturbed", "folder"])
print(run.homes.nlargest(3, "bill_with_adder"))
