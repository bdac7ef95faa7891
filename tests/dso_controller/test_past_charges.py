"""Known charges, added to households and searched for."""

import numpy as np
import pandas as pd
import pytest
from house_meters import (
    charges_h,
    found_in,
    households_kw,
    oven_and_heat_pump_kw,
    recorded_h,
    scores,
    share_on,
)

DAYS = 21


def edges(minutes):
    return np.arange(0, 24 * DAYS + 1e-9, minutes / 60)


@pytest.mark.parametrize("minutes", [15, 30, 60])
@pytest.mark.parametrize(("rating_kw", "draw_kw"), [(7, 7), (7.4, 6.5), (11, 11)])
def test_charges_are_told_from_ovens_and_heat_pumps(minutes, rating_kw, draw_kw):
    edges_h, random = edges(minutes), np.random.default_rng(0)
    homes_kw = [kw + oven_and_heat_pump_kw(edges_h, random) for kw in households_kw(8, edges_h).T]
    drivers = [charges_h(home, edges_h, draw_kw) for home in range(8)]
    *precisions, recall = scores(zip(homes_kw, drivers, strict=True), edges_h, rating_kw, draw_kw)
    assert min(precisions) > 0.9 and recall > (0.8 if minutes < 60 else 0.65)
    assert sum(len(found_in(kw, edges_h, rating_kw).start_s) for kw in homes_kw) <= 2


@pytest.mark.parametrize(("minutes", "rating_kw"), [(15, 7), (30, 3.6), (60, 7)])
def test_recorded_drivers_are_found_in_the_papers_homes(data, minutes, rating_kw):
    edges_h, meters = edges(minutes), []
    files = (sorted((data / "paper" / name).glob("*.csv")) for name in ("homes", "ev"))
    for home, driver in zip(*files, strict=False):
        kw = pd.read_csv(home, nrows=96 * DAYS).iloc[:, 1].to_numpy()
        meters.append((kw.reshape(-1, minutes // 15).mean(1), recorded_h(driver, rating_kw)))
    *precisions, recall = scores(meters, edges_h, rating_kw, rating_kw)
    assert min(precisions) > 0.95 and recall > (0.95 if minutes < 60 else 0.85)


def test_a_car_on_a_timer_under_a_solar_roof_is_found_to_the_minute():
    edges_h, start_h = edges(30), 24.0 * np.arange(DAYS) + 11.2
    roof_kw = 4 * np.sin((edges_h[:-1] % 24 - 6) * np.pi / 12).clip(0)
    kw = 0.4 - roof_kw + 7 * share_on(start_h, np.full(DAYS, 2.0), edges_h)
    found = found_in(kw, edges_h, 7)
    assert found.start_s / 3600 == pytest.approx(start_h, abs=0.05)
    assert found.drawn_kwh == pytest.approx(14, rel=0.05)


def test_a_load_of_another_size_is_no_car():
    edges_h = edges(15)
    nights = share_on(24.0 * np.arange(DAYS) + 1.1, np.full(DAYS, 3.0), edges_h)
    counts = [len(found_in(0.5 + kw * nights, edges_h, 7).start_s) for kw in (4.5, 7, 10)]
    assert counts == [0, DAYS, 0]
