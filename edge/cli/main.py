"""The `morrowatt` command: finds subcommands, loads them late, and turns mistakes into messages."""

import errno
import pkgutil
from pathlib import Path
from typing import Any

import click

from edge import __version__
from edge.cli.options import config_option
from edge.errors import UserError

ENTRY_POINT_GROUP = "morrowatt.commands"

_BUILT_IN = {
    "doctor": "edge.cli.doctor:doctor",
    "export": "edge.cli.export:export",
    "history": "edge.cli.history:history",
    "init": "edge.cli.init:init",
    "install-service": "edge.cli.install_service:install_service",
    "probe": "edge.cli.probe:probe",
    "remove-device": "edge.cli.remove_device:remove_device",
    "restore-model": "edge.cli.restore_model:restore_model",
    "run": "edge.cli.run:run",
    "setup": "edge.cli.setup:setup",
    "status": "edge.cli.status:status",
}

_EXTRAS = {
    "sheets": {"openpyxl", "xlrd"},
    "train": {
        *("matplotlib", "onnx", "scipy", "skl2onnx"),
        *("sklearn", "statsmodels", "threadpoolctl", "tqdm"),
    },
    "demo": {"amqtt"},
    "cluster": {"dask", "distributed"},
}


def _attached() -> dict[str, str]:
    from importlib.metadata import entry_points  # Imported late: it costs the daemon a megabyte.

    return {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_attached() | _BUILT_IN)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        target = _BUILT_IN.get(cmd_name) or _attached().get(cmd_name)
        command: click.Command | None = pkgutil.resolve_name(target) if target else None
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except UserError as error:
            raise click.ClickException(str(error)) from None
        except ModuleNotFoundError as error:
            raise _missing_extra(error, ctx.invoked_subcommand) from None
        except OSError as error:
            if error.errno == errno.EPIPE or (error.filename is None and error.errno != errno.ENOSPC):
                raise
            place = Path(error.filename) if error.filename else "The disk"
            raise click.ClickException(
                f"{place}: {error.strerror}. Check the path, its permissions and the free space."
            ) from None


def _missing_extra(error: ModuleNotFoundError, command: str | None) -> Exception:
    package = (error.name or "").partition(".")[0]
    for extra, packages in _EXTRAS.items():
        if package in packages:
            needed = "demo" if command == "demo" else extra
            return click.ClickException(
                f"This needs {package}, which the base install leaves out. "
                f'In the morrowatt source folder, run: pip install ".[{needed}]" '
                f"(the extra morrowatt[{needed}])."
            )
    return error


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
@config_option
def main(config_path: Path | None) -> None:
    """Forecast what a solar roof will produce in the next hours and days."""
