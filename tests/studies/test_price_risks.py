"""The chances on the page of `gridnudge prices`, against runs that AC power flow scores."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from browsing import opened
from priced_days import chances_and_outcomes, followed, over, priced, reliability

import gridnudge
from gridnudge.inputs import load_inputs
from gridnudge.scenario import resolve
from gridnudge.studies.prices.prices import publish_prices

DAYS = [date(2021, 1, 5) + timedelta(day) for day in range(4)]
MARKUP = "<img src=x>"


@pytest.fixture(scope="module")
def poles(tmp_path_factory):
    """Transformers of three sizes, so that some are safe and some are not, with six homes each."""
    folder, lines = (
        tmp_path_factory.mktemp("poles"),
        ["Clear", "New Circuit.c basekv=12.47 pu=1.03"],
    )
    for n, kva in enumerate([12, 18, 25] * 20):
        lines += [
            f"New Transformer.t{n} phases=1 buses=[sourcebus.{n % 3 + 1} s{n}.1] kvs=[7.2 0.24] "
            f"kvas=[{kva} {kva}] xhl=2 %loadloss=1.2",
            f"New Load.h{n} phases=1 bus1=s{n}.1 kv=0.24 kw=4",
        ]
    lines += ["Set VoltageBases=[12.47 0.41569]", "CalcVoltageBases"]
    (folder / "poles.dss").write_text("\n".join(lines))
    scenario = {
        "name": MARKUP,
        "time": {"step": "30min"},
        "feeder": {"model": str(folder / "poles.dss"), "homes": 360},
        "metering": {"reads": "house"},
        "fleet": [{"kind": "ev"}],
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gridnudge.studies.prices.risks.MOST_DAYS", 100)
        return scenario, priced(scenario, DAYS, folder)


def surprises(run, folders):
    """In each band of chance, how many standard deviations lie between said and seen."""
    table = chances_and_outcomes(run, folders).query("kind == 'transformer'")
    bands = reliability(table, [0, 0.1, 0.5, 1])
    assert len(bands) == 3 and bands["cases"].min() >= 25
    spread = np.sqrt(bands["said"] * (1 - bands["said"]) / bands["cases"])
    return ((bands["seen"] - bands["said"]) / spread).abs()


def test_assets_overload_as_often_as_was_said_and_not_so_without_the_prices(poles, tmp_path):
    scenario, folders = poles
    assert surprises(followed(scenario, folders, tmp_path / "followed"), folders).max() < 3
    gridnudge.run(over(scenario, DAYS), "top-down", out=tmp_path / "plain", in_process=True)
    assert surprises(gridnudge.Run(tmp_path / "plain"), folders).max() > 6


def test_the_page_shows_the_stored_chances_and_loads_and_is_drawn_again(poles):
    folder = poles[1][DAYS[0]]
    first, loads = pd.read_csv(folder / "risks.csv").iloc[0], pd.read_csv(folder / "loads.csv")
    (folder / "report.html").unlink()
    with opened(gridnudge.write_report(folder)) as page:
        assert page.inner_text("h1") == MARKUP and page.locator("img").count() == 0
        name = first["element"].removeprefix("transformer.")
        assert f"most at risk is transformer {name}, at " in page.inner_text("#answer")
        chart = page.locator(f"[aria-label$='Transformer {name}']")
        expected_kva, _, chance = chart.evaluate("chart => chart.data.map(trace => trace.y)")
    own = loads[loads["element"] == first["element"]]
    assert expected_kva[:-1] == pytest.approx(own["expected"].tolist(), rel=1e-5)
    assert 0 < max(chance) <= 100 * first["chance"] + 1e-6


def test_the_expected_net_of_solar_roofs_follows_the_forecast_and_its_error(tmp_path):
    scenario = {
        "time": {"start": "2021-06-14T00:00:00", "duration": "1d", "drain": "0d", "step": "1h"},
        "feeder": {"homes": 6},
        "limits": {"total_kw": 12.0},
        "solar": {"forecast_error": 0},
    }

    def expected_kw(name, changes):
        folder, _ = publish_prices(scenario, date(2021, 6, 14), tmp_path / name, changes)
        return pd.read_csv(folder / "loads.csv").query("kind == 'total'")["expected"].to_numpy()

    true = load_inputs(resolve(scenario), 6)
    net_kw = true.demand.profiles_kw[:, true.demand.profile] @ true.demand.scale - 6 * true.solar.kw
    net_kw = net_kw[true.demand.past_steps :][:24]
    assert expected_kw("exact", {}) == pytest.approx(net_kw, abs=1.2) and net_kw.min() < -12
    assert np.abs(expected_kw("wrong", {"solar.forecast_error": 0.5}) - net_kw).max() > 2.4
