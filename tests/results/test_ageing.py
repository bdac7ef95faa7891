import numpy as np
import pandas as pd
import pytest

import gridnudge
from gridnudge.results.ageing import Ageing, ageing_metrics


def by_the_library(loading, ambient_c, step_h):
    """Top oil, hot spot and hours aged, by transformer-thermal-model."""
    from transformer_thermal_model.aging import days_aged
    from transformer_thermal_model.model import Model
    from transformer_thermal_model.schemas import InputProfile, UserTransformerSpecifications
    from transformer_thermal_model.schemas.thermal_model.initial_state import InitialLoad
    from transformer_thermal_model.transformer import DistributionTransformer, PaperInsulationType

    # Its first row is only the initial state.
    loading, ambient_c = np.r_[loading[0], loading], np.r_[ambient_c[0], ambient_c]
    times = pd.date_range("2021-01-01", periods=len(loading), freq=pd.Timedelta(hours=step_h))
    specs = UserTransformerSpecifications(
        load_loss=5000,
        no_load_loss=1000,
        nom_load_sec_side=1,
        amb_temp_surcharge=0,
        top_oil_temp_rise=55,
        winding_oil_gradient=23 / 1.2,
    )
    profile = InputProfile.create(times, loading, ambient_c)
    start = InitialLoad(initial_load=loading[0])
    found = Model(profile, DistributionTransformer(specs), initial_condition=start).run()
    aged_h = 24 * days_aged(found.hot_spot_temp_profile, PaperInsulationType.NORMAL)
    return found.top_oil_temp_profile.max(), found.hot_spot_temp_profile.max(), aged_h


@pytest.mark.parametrize("step_h", [1 / 60, 0.25, 1])
def test_temperatures_and_ageing_match_the_library_however_steps_are_batched(step_h):
    random = np.random.default_rng(0)
    loading, ambient_c = random.uniform(0, 1.7, (200, 3)), random.uniform(-10, 35, 200)
    ageing = Ageing(3, step_h)
    for batch in np.split(np.arange(200), [1, 70]):
        ageing.add(loading[batch], ambient_c[batch])
    expected = np.array([by_the_library(column, ambient_c, step_h) for column in loading.T]).T
    found = [ageing.max_top_oil_c, ageing.max_hot_spot_c, ageing.ageing_h]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_rated_load_at_20_degrees_uses_an_hour_an_hour():
    ageing = Ageing(1, 0.5)
    ageing.add(np.ones((48, 1)), np.full(48, 20.0))
    assert (ageing.ageing_h[0], ageing.max_hot_spot_c[0]) == pytest.approx((24, 98))


def test_a_step_of_unknown_load_leaves_ageing_unknown_and_an_absurd_one_finite():
    loading = np.array([[1, 1, 1], [np.nan, 1, 500], [1, 1, 1]])
    ageing = Ageing(3, 1)
    ageing.add(loading, np.zeros(3))
    assert np.isfinite(ageing.ageing_h).tolist() == [False, True, True]
    columns = {"ageing_h": ageing.ageing_h, "max_hot_spot_c": ageing.max_hot_spot_c}
    metrics = ageing_metrics(pd.DataFrame({"kind": "transformer", **columns}))
    assert np.isnan(list(metrics.values())).all()


def test_a_run_stores_each_transformers_ageing(tmp_path):
    changes = ["time.duration=1d", "time.drain=0h", "time.step=1h", "fleet.0.count=50"]
    gridnudge.run("ieee13-ev", "top-down", out=tmp_path, overrides=changes, in_process=True)
    run = gridnudge.Run(tmp_path)
    kva, ambient_c = run.table("transformers"), run.inputs("dso").read_table("weather")["outdoor_c"]
    transformers = run.elements.query("kind == 'transformer'")
    assert len(transformers) > 1
    for row in transformers.itertuples():
        loading = kva.loc[kva["element"] == row.element, "current_pu"].to_numpy(float)
        expected = by_the_library(loading, ambient_c[:24], 1)
        assert (row.max_top_oil_c, row.max_hot_spot_c, row.ageing_h) == pytest.approx(expected)
    assert run.metrics["transformer_ageing_h"] == transformers["ageing_h"].max()


def test_ieee_ageing_is_normal_at_110_degrees_and_follows_the_standards_table():
    """C57.91 tabulates an acceleration of 2.7089 at 120 °C and 0.3499 at 100 °C."""
    for ambient_c, factor in ((30.0, 1.0), (40.0, 2.7089), (20.0, 0.3499)):
        ageing = Ageing(1, 1, "ieee")
        ageing.add(np.ones((1, 1)), np.array([ambient_c]))
        assert ageing.max_hot_spot_c[0] == pytest.approx(ambient_c + 80)
        assert ageing.ageing_h[0] == pytest.approx(factor, rel=1e-3)
