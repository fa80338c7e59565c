"""The real histories that the demo and the tests use. CREDIT.md names their sources."""

from pathlib import Path

from edge.config import Site

HISTORY_FILE = Path(__file__).with_name("golden.csv.gz")
LOAD_FILE = Path(__file__).with_name("konstanz-load.csv.gz")
SITE = Site(name="golden", latitude=39.7406, longitude=-105.1775, timezone="America/Denver", capacity_w=3400)
