import ast
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.sample import at, golden, morrowatt, write_config, write_history

ROOT = Path(__file__).parents[3]
TRAINER_LIBRARIES = ["sklearn", "scipy", "pandas", "statsmodels", "skl2onnx", "onnx", "matplotlib", "tqdm"]


def without(libraries, *arguments):
    """Run the command as if these libraries were not installed."""
    program = (
        f"import sys; sys.modules.update(dict.fromkeys({libraries})); from edge.cli.main import main; main()"
    )
    command = [sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_help_lists_the_contract_without_numerical_libraries():
    result = without(["numpy", "onnxruntime"], "--help")
    contract = "demo run train forecast backtest import export init probe status simulate size"
    assert set(contract.split()) <= set(result.stdout.split()), result.stderr


def test_the_base_install_forecasts_alike_with_and_without_onnxruntime(tmp_path, bundle_directory):
    history = write_history(tmp_path / "power.csv", golden().between(at("2012-02-01"), at("2012-03-01")))
    arguments = ["forecast", "--config", write_config(tmp_path), "--model", bundle_directory]
    arguments += ["--history", history, "--at", "2012-03-01", "--format", "csv"]
    runs = [without(TRAINER_LIBRARIES + missing, *arguments).stdout for missing in ([], ["onnxruntime"])]
    by_onnxruntime, by_numpy = ([float(row.split(",")[2]) for row in run.splitlines()[1:]] for run in runs)
    assert max(by_numpy) > 1000
    assert by_numpy == pytest.approx(by_onnxruntime, abs=0.11)


@pytest.mark.parametrize("runtime", ["onnxruntime", "numpy"])
def test_the_config_chooses_what_runs_the_networks(tmp_path, bundle_directory, runtime):
    config = write_config(tmp_path, f'[forecast]\nruntime = "{runtime}"\n')
    arguments = [
        "-X",
        "importtime",
        "-m",
        "edge",
        "forecast",
        "--config",
        config,
        "--model",
        bundle_directory,
    ]
    result = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    assert (" onnxruntime\n" in result.stderr) == (runtime == "onnxruntime")


@pytest.mark.parametrize(("command", "extra"), [("train", ".[train]"), ("demo", ".[demo]")])
def test_a_missing_extra_says_how_to_install_it(tmp_path, command, extra):
    result = without([*TRAINER_LIBRARIES, "amqtt"], command, "--config", write_config(tmp_path))
    assert result.returncode == 1
    assert extra in result.stderr
    assert "Traceback" not in result.stderr


def test_config_may_come_before_the_subcommand(tmp_path):
    assert "golden" in morrowatt("--config", write_config(tmp_path), "forecast").stdout


def test_telemetry_is_off_before_onnxruntime_is_imported():
    program = "import os, sys, edge; print('onnxruntime' in sys.modules, os.environ['ORT_DISABLE_TELEMETRY'])"
    assert subprocess.check_output([sys.executable, "-c", program], env={}, cwd=ROOT).split() == [
        b"False",
        b"1",
    ]


@pytest.mark.parametrize(
    ("package", "above"),
    [
        ("firmware_bridge", {"edge", "trainer", "morrowatt"}),
        ("edge", {"trainer", "morrowatt"}),
        ("trainer", {"morrowatt"}),
    ],
)
def test_imports_point_one_way(package, above):
    imported = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names]
                imported |= {name.partition(".")[0] for name in names}
    assert package in imported
    assert not imported & above
