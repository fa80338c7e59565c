"""The task that is sent to a worker to train one site, and the result that it returns."""

from dataclasses import dataclass, field

from threadpoolctl import threadpool_limits

from edge.config import Site
from edge.errors import UserError
from edge.forecasting.manifest import Manifest
from edge.issued import IssuedForecasts
from edge.series import History
from trainer.options import TrainOptions
from trainer.training import train_bundle


@dataclass(frozen=True, eq=False)
class SiteJob:
    """All that one site's training needs. Of the config it holds only `[site]`, so no password is sent."""

    name: str
    """The name of the site's folder."""
    site: Site
    history: History
    weather: IssuedForecasts | None
    options: TrainOptions


@dataclass(frozen=True)
class Outcome:
    """A bundle's manifest and files, or the problem that prevented them."""

    name: str
    manifest: Manifest | None = None
    files: dict[str, bytes] = field(default_factory=dict)
    problem: str = ""

    @classmethod
    def failure(cls, name: str, error: BaseException) -> "Outcome":
        if isinstance(error, OSError) and error.filename:
            return cls(
                name, problem=f"{error.filename}: {error.strerror}. Check the path and its permissions."
            )
        return cls(name, problem=str(error) if isinstance(error, UserError) else repr(error))


def train_site(job: SiteJob) -> Outcome:
    """Train one site, in a worker process."""
    # The limit is left in place: other threads of a Dask worker need it too, for repeatable results.
    threadpool_limits(1)
    try:
        bundle = train_bundle(job.site, job.history, job.weather, job.options)
        return Outcome(job.name, bundle.manifest, bundle.files())
    except Exception as error:  # noqa: BLE001 - whatever one site does, the others go on
        return Outcome.failure(job.name, error)
