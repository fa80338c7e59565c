"""Coefficients for a typical roof, which serve until a site has a trained model.

`benchmarks/fit_defaults.py` fitted them on seven sites' days before their tests. Networks learn to correct
the baselines, so a bundle carries its own copy. Format 1 bundles have no copy, and rely on these values.
"""

BASELINE = {
    "noisy_mean": -0.681,
    "noisy_shape": -0.461,
    "noisy_low_sun": -0.351,
    "last_slot_1h": 0.177,
    "last_slot_4h": 0.39,
    "last_slot_squared": -0.204,
    "last_slot_by_flicker": -0.233,
    "slot_before": -0.221,
    "last_90min": 0.228,
    "last_eighth_day": 0.287,
    "last_3_days": 0.057,
    "same_time_last_day": 0.071,
}
"""The linear forecast from history alone: usual brightness plus these multiples of the named inputs."""

WEATHER_BASELINE = {
    "noisy_mean": -0.239,
    "noisy_shape": -0.096,
    "noisy_low_sun": -0.03,
    "last_slot_4h": 0.125,
    "last_eighth_day": 0.084,
    "weather_surprise": 0.412,
    "weather_surprise_6h": -0.168,
    "clearness_sharp": 0.076,
    "clearness_5h": 0.195,
    "clearness_day": 0.275,
    "miss_last_slot_1h": 0.192,
    "miss_last_slot_4h": 0.255,
    "miss_last_half_day": 0.032,
    "miss_last_day": 0.21,
    "miss_last_week": 0.128,
}
"""The linear forecast from forecast clearness, in the same form as `BASELINE`."""

PLANE_BASELINE = {
    "plane_surprise": 1.0,
    "plane_miss_last_slot_4h": 0.75,
    "plane_miss_last_day": 0.3,
}
"""The physical forecast, corrected by its recent errors, in the same form. Chosen."""
PLANE_SHARE = 0.35
"""The physical forecast's weight in `MIXED_BASELINE`. Chosen on the days before the tests."""
MIXED_BASELINE = {
    name: round(share * factor, 4)
    for share, terms in ((1 - PLANE_SHARE, WEATHER_BASELINE), (PLANE_SHARE, PLANE_BASELINE))
    for name, factor in terms.items()
}
"""The linear forecast with weather: the weighted mean of those two, which err in different ways."""

TRUST_BY_LEAD = (1.0, 0.9, 0.78, 0.64, 0.5, 0.37, 0.26, 0.17, 0.1, 0.06, 0.03, 0.0, 0.0, 0.0, 0.0)
"""For each lead in days, the share of a forecast's departure from the usual that remains at lead 0.

These values are assumed, not fitted. The site's own archive outweighs them after about two weeks.
"""

# Weights of `bands.band_terms`: five rows of lead by five of brightness, five of spread, flicker, low sun.
# fmt: off
TYPICAL_BELOW = (
    -0.01, 0.15, 0.19, 0.19, 0.03,
    0.00, 0.22, 0.32, 0.29, 0.10,
    0.02, 0.23, 0.43, 0.39, 0.24,
    0.02, 0.21, 0.45, 0.46, 0.35,
    0.02, 0.19, 0.44, 0.49, 0.35,
    0.05, 0.05, 0.10, 0.07, 0.13,
    0.31, 0.10,
)
TYPICAL_ABOVE = (
    0.01, 0.17, 0.31, 0.13, 0.06,
    0.04, 0.30, 0.41, 0.17, 0.05,
    0.13, 0.36, 0.45, 0.21, 0.07,
    0.15, 0.37, 0.46, 0.21, 0.08,
    0.15, 0.37, 0.48, 0.22, 0.08,
    0.07, 0.15, 0.17, 0.19, 0.18,
    0.34, 0.11,
)
# A row for each of `bands.SHAPE_KNOTS`, and a column for each of `forecast.PERCENTS`.
TYPICAL_SHAPE = (
    (-0.34, -0.20, 0.00, 0.13, 0.25, 0.34, 0.44, 0.53, 0.63, 0.76, 1.00, 1.41, 1.80),
    (-0.20, -0.11, 0.00, 0.08, 0.15, 0.22, 0.30, 0.38, 0.47, 0.62, 1.00, 1.60, 2.05),
    (-0.15, -0.08, 0.00, 0.06, 0.13, 0.20, 0.30, 0.41, 0.53, 0.72, 1.00, 1.32, 1.63),
    (-0.16, -0.09, 0.00, 0.11, 0.22, 0.33, 0.45, 0.58, 0.73, 0.88, 1.00, 1.15, 1.31),
    (-0.26, -0.16, 0.00, 0.18, 0.35, 0.50, 0.65, 0.77, 0.86, 0.93, 1.00, 1.15, 1.29),
    (-0.41, -0.27, 0.00, 0.28, 0.50, 0.68, 0.78, 0.84, 0.88, 0.93, 1.00, 1.12, 1.25),
    (-0.73, -0.42, 0.00, 0.38, 0.56, 0.67, 0.73, 0.78, 0.84, 0.90, 1.00, 1.13, 1.32),
    (-0.97, -0.61, 0.00, 0.38, 0.51, 0.59, 0.66, 0.72, 0.79, 0.88, 1.00, 1.35, 1.73),
)
# fmt: on
TYPICAL_TOTAL_SHRINK = (0.84, 0.78)
"""`Forecast.total_shrink` for a typical roof."""
TYPICAL_BY_DISAGREEMENT = 2.5
"""`Bands.by_disagreement`, as measured at the one site that has several real providers."""
