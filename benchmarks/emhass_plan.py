"""Have the real EMHASS plan a day from the `emhass_home` payload, and check that it used our numbers.

    PYTHON_WITH_EMHASS benchmarks/emhass_plan.py emhass_home.json

Take the file from the daemon's `/emhass_home.json`. EMHASS runs as a library and asks no Home Assistant. Its
clock cannot be set, so the payload's times are moved to start at the present half hour.
"""

import asyncio
import json
import logging
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import emhass
import numpy as np
from emhass import command_line, utils

SLOT = timedelta(minutes=30)


def from_now(body: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
    """Return the payload with its first slot moved to the present one."""
    now = datetime.now(UTC)
    first = now.replace(minute=now.minute // 30 * 30, second=0, microsecond=0)
    return {
        name: {(first + n * SLOT).isoformat(): watts for n, watts in enumerate(series.values())}
        for name, series in body.items()
    }


async def planned(body: dict[str, object], folder: Path) -> dict[str, list[float]]:
    """Return the columns of EMHASS's day-ahead plan for this request."""
    root, logger = Path(emhass.__file__).parent, logging.getLogger("emhass")
    paths = {"data_path": folder, "root_path": root, "associations_path": root / "data" / "associations.csv"}
    config = await utils.build_config(paths, logger, root / "data" / "config_defaults.json")
    config |= {"method_ts_round": "first", "set_use_pv": True}
    secrets = {"hass_url": "http://127.0.0.1:9/", "long_lived_token": "empty", "time_zone": "Europe/Berlin"}
    secrets |= {"Latitude": 47.7, "Longitude": 9.2, "Altitude": 400}
    params = json.dumps(await utils.build_params(paths, secrets, config, logger))
    inputs = await command_line.set_input_data_dict(
        paths, "profit", params, json.dumps(body), "dayahead-optim", logger
    )
    return (await command_line.dayahead_forecast_optim(inputs, logger, debug=True)).to_dict("list")


def main(path: Path) -> None:
    """Plan with the mean and with the P10, and print how far the plan's inputs are from ours."""
    body = from_now(json.loads(path.read_text()))
    for bias, sun in ((0, "pv_power_forecast"), (1, "pv_power_forecast_p10")):
        with tempfile.TemporaryDirectory() as folder:
            plan = asyncio.run(planned(body | {"weather_forecast_pv_quantile_bias": bias}, Path(folder)))
        print(f"Bias {bias}: {plan['optim_status'][0]}, {len(plan['P_PV'])} slots")
        for column, name in (("P_PV", sun), ("P_Load", "load_power_forecast")):
            error_w = np.abs(np.array(plan[column]) - list(body[name].values())[: len(plan[column])]).max()
            print(f"  {column} is within {error_w:.1f} W of {name}")
            assert error_w < 0.1


if __name__ == "__main__":
    main(Path(sys.argv[1]))
