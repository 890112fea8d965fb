"""Writes co2.csv: monthly CO2 at Mauna Loa, and statsmodels' smoothed level and season of it.

The readings are Keeling and Whorf's, which statsmodels ships as public domain. Five months have
none. It needs the `bench` extra: python -m tests.arrays.co2_answers
"""

from pathlib import Path

import numpy as np
import statsmodels.api as sm

from tests.arrays.seasonal import LEVEL, NOISE, SEASON, TREND

co2 = sm.datasets.co2.load_pandas().data.resample("MS").mean().round(3).rename_axis("date")
model = sm.tsa.UnobservedComponents(co2["co2"], "lltrend", seasonal=12, use_exact_diffuse=True)
result = model.smooth([NOISE, LEVEL, TREND, SEASON])
for name, state in (("level", 0), ("season", 2)):
    co2[name] = result.smoothed_state[state]
    co2[f"{name}_sd"] = np.sqrt(result.smoothed_state_cov[state, state])
co2.to_csv(Path(__file__).with_name("co2.csv"), float_format="%.13g")
