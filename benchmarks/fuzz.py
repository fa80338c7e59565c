"""Fuzz one reader of users' files for a bounded time. Needs `pip install atheris`.

    python benchmarks/fuzz.py history|weather|others|backup|payload|config FOLDER [SECONDS]

Any input must end in a result or a refusal, within 10 s and 1 GB. FOLDER keeps the corpus for the next
run, and each input that failed, as `failed-…`. Make those into tests.
"""

import json
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

with atheris.instrument_imports(include=["edge", "trainer"]):
    import trainer.reading.history
    import trainer.reading.weather
    from edge.config import load_config
    from edge.config.writer import render_config
    from edge.errors import UserError
    from edge.history.backup import HEADER
    from edge.providers.pv_payloads import PayloadError, parse_payload
    from trainer.reading.full_export import read_full_export
    from trainer.reading.other_forecasts import read_other_forecasts
    from trainer.sample import SITE

READERS = {
    "history": lambda path: trainer.reading.read_history([path], SITE),
    "weather": lambda path: trainer.reading.read_weather(path, SITE),
    "others": lambda path: read_other_forecasts(path, SITE),
    "backup": lambda path: read_full_export(path, SITE.zone),
    "payload": lambda path: parse_payload(path.read_bytes(), SITE),
    "config": lambda path: render_config(load_config(path), with_storage=True),
}
DAY = [(f"2012-06-20T{hour:02}:00:00-06:00", max(900 - 20 * (hour - 13) ** 2, 0)) for hour in range(24)]
SECTIONS = """
[[sources]]\nname = "a"\ncapacity_w = 100\nport = "tcp://127.0.0.1:502"\ngrid_entity = "sensor.a"
[[other_forecasts]]\nname = "b"\ntopic = "c"\n[[appliances]]\nname = "d"\npower_w = 99\nduration_minutes = 9
[homeassistant]\nurl = "http://127.0.0.1:1"\ntoken_file = "~/t"\n[web]\nlisten = "0"\nclients = ["::1"]
[weather]\nurl = "http://127.0.0.1:1?models=a"\n[mqtt]\nbase_topic = "e"\n[forecast]\ndays = 3
[site]\nname = "f"\nlatitude = 1\nlongitude = 2\ntimezone = "UTC"\ncapacity_w = 100
"""


def seeds(kind: str) -> list[bytes]:
    """Return sound inputs to start from."""

    def table(header: str, row: str) -> bytes:
        return "\n".join([header, *(row.format(time=time, value=value) for time, value in DAY)]).encode()

    cases = (ROOT / "tests/trainer/reading/cases").glob("*/*")
    exports = [path.read_bytes()[:6000] for path in cases if path.stem not in ("site", "expected")]
    return {
        "history": [table("time,power_w,limited", "{time},{value},0"), *exports],
        "weather": [table("issued,model,time,ghi_wm2,temp_c", "2012-06-19T18:00Z,a,{time},{value},9")],
        "others": [table("issued,start,provider,power_w", "2012-06-19T18:00Z,{time},a,{value}")],
        "backup": [table(",".join(HEADER), "{time},{value},0,a,fault,measured,900")],
        "payload": [json.dumps([{"start": time, "value": value} for time, value in DAY]).encode()],
        "config": [SECTIONS.encode()],
    }[kind]


def main(kind: str, folder: str, seconds: str = "300") -> None:
    """Run libFuzzer until the time is up, or an input fails."""
    corpus = Path(folder, kind)
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds(kind)):
        (corpus / f"seed-{number}").write_bytes(seed)
    path = Path(tempfile.mkdtemp(dir=folder), "input")
    warnings.simplefilter("error", RuntimeWarning)

    def read(data: bytes) -> None:
        path.write_bytes(data)
        with suppress(UserError, PayloadError):
            READERS[kind](path)

    limits = [f"-max_total_time={seconds}", "-timeout=10", "-rss_limit_mb=1000", "-max_len=8000"]
    atheris.Setup([sys.argv[0], str(corpus), f"-artifact_prefix={folder}/failed-{kind}-", *limits], read)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
