"""Estimate a slot's brightness when its measured output may be only a lower bound.

Brightness is output as a share of clear-sky output. It follows a hidden Markov model: the sky is in one of
four states, and mostly stays in it. Within a state, brightness has a logistic distribution, whose tail has a
mean and an inverse in closed form.
"""

import numpy as np

from edge.series import Bools, Floats

# Dark, dull, broken and clear: fitted by Baum-Welch to six unthrottled sites' days before their tests.
MEANS = np.array([0.12, 0.40, 0.77, 0.99])
"""The mean brightness in each state."""
SCALES = np.array([0.027, 0.063, 0.067, 0.033])
"""The scale of the logistic distribution of brightness in each state."""
SHARES = np.array([0.13, 0.22, 0.27, 0.38])
"""The share of slots that are in each state."""
NEXT = np.array(
    [
        [0.915, 0.08, 0.004, 0.001],
        [0.05, 0.82, 0.12, 0.01],
        [0.003, 0.11, 0.787, 0.10],
        [0.001, 0.01, 0.08, 0.909],
    ]
)
"""The chance of each state (column) half an hour after each state (row)."""
SCATTERED = np.array([0.9, 0.65, 0.2, 0.0])
"""The diffuse share of the light in each state. Assumed.

It matters on a west roof, whose morning is no darker under cloud than under a clear sky, and so says little
about its afternoon.
"""

_DRAW_REACH = 0.85
"""Random draws are pulled towards the estimate by this factor.

One model serves all climates, so it varies more than any one of them. On seven sites' days before their
tests, the truth lay 0.72 to 0.93 times as far from the estimate as the draws did.
"""
_LOW_SUN = 0.012
"""The noise that horizon, haze and timing add to output, as a share of capacity. Assumed."""
UNEXPLAINED = 1e-3
"""The probability density of an outlier, which keeps one odd reading from ruling out a state. Chosen."""
_TINY = 1e-6


def chances(brightness: Floats, scales: Floats = SCALES) -> tuple[Floats, Floats]:
    """Return the probability density at this brightness, and the chance of exceeding it, for each state."""
    above = 0.5 - 0.5 * np.tanh((brightness - MEANS) / (2 * scales))
    return above * (1 - above) / scales + UNEXPLAINED, above + _TINY


def beyond_bounds(output: Floats, is_bound: Bools, clear: Floats, luck: Floats) -> tuple[Floats, Floats]:
    """Return each slot's expected output given that it was at least `output`, and one random draw of it.

    Arrays are (days, slots), in shares of capacity. `clear` has a third axis for the sky states, and `luck`
    is the quantile of each draw. A slot's sky state is inferred from its day up to that slot.
    """
    expected, drawn = output.copy(), output.copy()
    belief = np.tile(SHARES, (len(output), 1))
    for slot in np.flatnonzero(clear.any(axis=(0, 2))):
        is_lit = clear[:, slot, 0] > 0
        seen = np.isfinite(output[:, slot]) & is_lit
        top = np.where(seen[:, None], clear[:, slot], 1.0)
        made = np.where(seen, output[:, slot], 0.0)
        brightness = made[:, None] / top
        scales = np.hypot(SCALES, _LOW_SUN / top)
        density, above = chances(brightness, scales)
        bound = seen & is_bound[:, slot]
        fit = np.where(seen[:, None], np.where(bound[:, None], above, density / top), 1.0)
        belief = np.where(is_lit[:, None], belief @ NEXT * fit, belief)
        belief /= belief.sum(axis=1, keepdims=True)
        if bound.any():
            expected[bound, slot], drawn[bound, slot] = _tail(
                made[bound], belief[bound], (MEANS * top)[bound], (scales * top)[bound], luck[bound, slot]
            )
    return expected, expected + _DRAW_REACH * (drawn - expected)


def _tail(
    bound: Floats, belief: Floats, means: Floats, scales: Floats, luck: Floats
) -> tuple[Floats, Floats]:
    """Return the mean and one draw of the output above each bound."""
    room = np.clip((means - bound[:, None]) / scales, -30, 30)
    above = 1 / (1 + np.exp(-room))
    mean = bound + (belief * scales * np.log1p(np.exp(room)) / above).sum(axis=1)
    # One number picks the state and the place within it, so that a higher quantile mostly gives more output.
    summed = belief.cumsum(axis=1)
    pick = np.arange(len(bound)), (summed[:, :-1] < luck[:, None]).sum(axis=1)
    left = above[pick] * np.clip((summed[pick] - luck) / belief[pick], 1e-3, 1 - 1e-3)
    return mean, bound + scales[pick] * (room[pick] + np.log((1 - left) / left))
