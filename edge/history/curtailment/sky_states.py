"""How bright a slot is, as a share of a clear sky's output, when all that is seen may be a lower bound.

A hidden Markov model: the sky is in one of a few states, and mostly stays in it. Brightness within a state
follows a logistic distribution, whose tail has a closed mean and inverse.
"""

import numpy as np

from edge.series import Bools, Floats

# Dark, dull, broken and clear: fitted by Baum-Welch to six unthrottled sites' days before their tests.
MEANS = np.array([0.12, 0.40, 0.77, 0.99])
SCALES = np.array([0.027, 0.063, 0.067, 0.033])
SHARES = np.array([0.13, 0.22, 0.27, 0.38])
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
"""The share of each state's light that comes from all of the sky. A west roof's morning is no darker under
cloud than under a clear sky, and so says little about its afternoon."""

_DRAW_REACH = 0.85
"""One sky serves all climates, and so varies more than any one does. On seven sites' days before their
tests, the truth lay 0.72 to 0.93 times as far from the estimate as the draws."""
_LOW_SUN = 0.012
"""Horizon, haze and timing blur a slot's output by this share of capacity, which is much at dawn."""
UNEXPLAINED = 1e-3
"""The chance of a reading that no state explains."""
_TINY = 1e-6


def chances(brightness: Floats, scales: Floats = SCALES) -> tuple[Floats, Floats]:
    """Return the density at this brightness and the chance of exceeding it. The last axis is the states'."""
    above = 0.5 - 0.5 * np.tanh((brightness - MEANS) / (2 * scales))
    return above * (1 - above) / scales + UNEXPLAINED, above + _TINY


def beyond_bounds(output: Floats, is_bound: Bools, clear: Floats, luck: Floats) -> tuple[Floats, Floats]:
    """Return each slot's expected output given that it was at least `output`, and a draw of it, by `luck`.

    Arrays are (days, slots), in shares of capacity; `clear` also has the states. A slot's sky is judged
    from its day up to that slot.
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
    # One number picks the state and the place within it, so that more luck is mostly more light.
    summed = belief.cumsum(axis=1)
    pick = np.arange(len(bound)), (summed[:, :-1] < luck[:, None]).sum(axis=1)
    left = above[pick] * np.clip((summed[pick] - luck) / belief[pick], 1e-3, 1 - 1e-3)
    return mean, bound + scales[pick] * (room[pick] + np.log((1 - left) / left))
