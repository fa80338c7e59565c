"""`morrowatt restore-model`: go back to an earlier model."""

from pathlib import Path

import click

from edge.cli.options import config_option
from edge.config import Site, load_config
from edge.console import note
from edge.errors import BundleError
from edge.times import iso, local_date

_SEE_THE_LIST = "`morrowatt restore-model --list` shows the models that you installed earlier."


@click.command("restore-model")
@click.argument("name", required=False)
@config_option
@click.option("--list", "only_list", is_flag=True, help="Show the models that can be brought back.")
def restore_model(config_path: Path | None, name: str | None = None, only_list: bool = False) -> None:
    """Go back to the model before the live one, or to the one of this NAME.

    The live model becomes the one before, so running it again with no NAME undoes it. Every model that
    you trained or copied here is kept, whatever replaced it.
    """
    from edge.forecasting.bundle import load_bundle
    from edge.forecasting.kept_bundles import NO_BUNDLE, KeptBundles, bundle_files, bundle_name
    from edge.forecasting.swap import previous_directory, restore_previous

    config = load_config(config_path)
    live = config.storage.model_directory.resolve()
    kept, previous = KeptBundles(live), previous_directory(live)
    places: dict[str, Path] = {}
    for place in (live, previous, *kept.kept()):
        places.setdefault(bundle_name(bundle_files(place)), place)
    places.pop(NO_BUNDLE, None)
    if only_list:
        for known, place in places.items():
            role = {live: "live", previous: "previous"}.get(place, "kept")
            origin = "retrained" if kept.note(known).by_retraining else "yours"
            click.echo(f"{known}  {role:8}  {origin:9}  {_describe(place, config.site)}")
        if not places:
            note("There is no model yet. `morrowatt train` makes one.")
        return

    has_more = bool(set(places.values()) - {live, previous})
    if name is not None and name not in places:
        raise BundleError(f'There is no model named "{name}"', _SEE_THE_LIST)
    chosen = previous if name is None else places[name]
    if not chosen.exists():
        remedy = _SEE_THE_LIST if has_more else "Run `morrowatt train` for a new one."
        raise BundleError(f"There is no earlier model in {previous}", remedy)
    manifest = load_bundle(chosen, config.site, config.forecast.runtime).manifest
    if chosen == previous:
        restore_previous(live)
    elif chosen != live:
        kept.install(bundle_files(chosen))
    click.echo(
        f"The live model is now {manifest.method}, trained {iso(manifest.trained_s, config.site.zone)}."
    )
    if has_more and name is None:
        note(_SEE_THE_LIST)


def _describe(place: Path, site: Site) -> str:
    from edge.forecasting.manifest import read_manifest

    try:
        manifest = read_manifest(place)
    except BundleError as error:
        return error.cause
    first, last, trained = (
        local_date(time_s, site.zone)
        for time_s in (manifest.history_start_s, manifest.history_end_s - 1, manifest.trained_s)
    )
    weather = " with weather" if manifest.models[0].uses_weather else ""
    return f"{manifest.method}{weather}, trained {trained} on {first} to {last}"
