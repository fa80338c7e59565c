"""The wheel carries the old names: for the interpreter, and as stubs for type checkers."""

import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[2]
CALLER = """
import edge
from edge._outside import Outside
from edge.weather.open_meteo import WeatherError, fetch_live
from edge.weather.service import WeatherService
from edge.store.weather import WeatherStore
from trainer.retraining import retrain_if_due
print(edge.__file__, len(Outside()), WeatherService.__module__)
"""


def test_old_names_import_from_the_wheel(tmp_path):
    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    installed = tmp_path / "installed"
    with zipfile.ZipFile(wheel) as archive:
        assert len(set(archive.namelist())) == len(archive.namelist())
        archive.extractall(installed)
    done = subprocess.run([sys.executable, "-c", CALLER], cwd=installed, capture_output=True, text=True)
    expected = [str(installed / "edge/__init__.py"), "0", "edge.released.weather_service"]
    assert done.stdout.split() == expected, done.stderr
    assert "import Run as Run" in (installed / "edge/_outside.pyi").read_text()
    assert "import WeatherStore as WeatherStore" in (installed / "edge/store/weather.py").read_text()
