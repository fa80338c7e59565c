"""The training options, and the limits on them."""

from dataclasses import dataclass

METHODS = ("mbb-sun", "mbb-fnn", "fnn", "phann", "yesterday", "mean30")
DEFAULT_METHOD = "mbb-sun"
MAX_MEMBERS = 1000
MAX_JOBS = 1024
MAX_SEED = 2**32 - 1


@dataclass(frozen=True)
class TrainOptions:
    """The settings of one training run. A setting of None takes the method's default."""

    method: str = DEFAULT_METHOD
    members: int | None = None
    hidden: tuple[int, ...] | None = None
    """Units in each hidden layer; the first paper's k."""
    lags: int | None = None
    """How many of the latest slots are inputs; the first paper's p."""
    seasonal_lags: int | None = None
    """How many earlier days' values at the same time are inputs; the first paper's P."""
    lm: str | None = None
    """The second paper's Levenberg-Marquardt settings: `fast` or `slow`."""
    seed: int = 0
    jobs: int | None = None
    progress: bool = False
