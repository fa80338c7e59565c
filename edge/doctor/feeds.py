"""Read the retained prices and other forecasts on the broker, with the daemon's own readers."""

import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path

from edge.clock import Clock
from edge.config import Config
from edge.providers.cache import RunCache
from edge.providers.prices import PriceFeed
from edge.providers.pv_forecasts import Others
from edge.publish.broker.connection import Callback
from edge.publish.visit import visiting

_RETAINED_S = 3.0
"""The most seconds to wait. These senders may post only daily, so only a retained message can be expected."""


def examine_feeds(config: Config, clock: Clock, wait_s: float) -> tuple[str, list[str]]:
    """Return which topics of prices and other forecasts have a message, and what is wrong with those."""
    if not config.mqtt.enabled or not (config.other_forecasts or config.tariff.price_topic):
        return "no prices or other forecasts come by MQTT", []
    heard: dict[str, threading.Event] = {}
    with tempfile.TemporaryDirectory() as folder, visiting(config.mqtt) as connection:

        def subscribe(topic: str, callback: Callback) -> None:
            def receive(payload: bytes, retained: bool) -> None:
                callback(payload, retained)
                heard[topic].set()

            heard.setdefault(topic, threading.Event())
            connection.subscribe(topic, receive)

        # The readers keep what they receive, so they get a directory that is thrown away.
        trial = replace(config, storage=replace(config.storage, directory=Path(folder)))
        prices, others = PriceFeed(trial, clock, subscribe, None), Others(trial, clock, RunCache(trial))
        others.listen(subscribe)
        deadline = time.monotonic() + min(wait_s, _RETAINED_S)
        lines = [
            f"{topic}: {'heard' if event.wait(deadline - time.monotonic()) else 'nothing is retained'}"
            for topic, event in heard.items()
        ]
        prices.current()
        return "\n".join(lines), list(filter(None, [prices.problem, *others.problems]))
