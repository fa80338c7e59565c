"""The file of outside forecasts as they were issued, so that training never sees hindsight.

Format 1 has one weather series, of no stated place, in `forecasts`. Format 2 leaves that table as it
is, and adds `runs` by place, provider and issue time; `edge.providers.archive` reads the two as one.
"""

from edge.store import database

FILE_NAME = "weather.sqlite3"

SCHEMA = database.Schema(
    application_id=0x4D575758,
    versions=(
        (
            """CREATE TABLE forecasts (
                id INTEGER PRIMARY KEY,
                issued_s INTEGER,  -- NULL: each value was forecast 24 hours before its time
                start_s INTEGER NOT NULL,
                end_s INTEGER NOT NULL,
                slots BLOB NOT NULL  -- little-endian float32, one run for each of WEATHER_COLUMNS
            )""",
            "CREATE INDEX forecasts_by_end ON forecasts (end_s)",
        ),
        (
            """CREATE TABLE runs (
                id INTEGER PRIMARY KEY,
                latitude REAL NOT NULL,
                longitude REAL NOT NULL,
                provider TEXT NOT NULL,
                is_weather INTEGER NOT NULL,
                issued_s INTEGER NOT NULL,
                start_s INTEGER NOT NULL,
                end_s INTEGER NOT NULL,
                setup INTEGER NOT NULL,  -- a checksum of the servers and models that were asked
                ask_again_s INTEGER,  -- NULL: it is whole. Else when a back-fill may try for better
                names TEXT NOT NULL,  -- of its columns, with commas between; empty if nothing was to be had
                slots BLOB NOT NULL  -- zlib of little-endian float32: all first bytes, all second bytes, ...
            )""",
            "CREATE INDEX runs_by_issue ON runs (issued_s)",
            """CREATE TABLE forecasts_place (  -- one row: where the site was when `forecasts` got a place
                id INTEGER PRIMARY KEY,
                latitude REAL NOT NULL,
                longitude REAL NOT NULL
            )""",
            """CREATE TABLE requests (  -- the last day's back-fill, as the provider's limits count it
                id INTEGER PRIMARY KEY,
                asked_s REAL NOT NULL,
                weight REAL NOT NULL
            )""",
        ),
    ),
)
