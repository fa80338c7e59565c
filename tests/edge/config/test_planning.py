import tomllib

import pytest

from edge.config import Config
from edge.config.schema import build
from edge.config.writer import render_config
from edge.errors import ConfigError

SITE = {"name": "roof", "latitude": 52.5, "longitude": 13.4, "timezone": "Europe/Berlin", "capacity_w": 3000}
NIGHT = '[[tariff.periods]]\nfrom = "23:30"\nto = "05:30"\nprice = 0.1\n'
PRICED = "[tariff]\nprice = 0.3\n"


def loaded(text):
    return build(Config, {"site": SITE} | tomllib.loads(text))


def test_a_written_config_loads_as_it_was():
    config = loaded(
        f'[battery]\ncapacity_kwh = 10\nreserve_pct = 0\n{PRICED}{NIGHT}days = ["Sun"]\n'
        '[[appliances]]\nname = "car"\npower_w = 7000\nduration_minutes = 200\n'
        'finish_by = "7:00"\ncan_pause = true'
    )
    assert config.tariff.periods[0].week_spans == [(10050, 10080), (0, 330)]
    assert loaded(render_config(config, with_storage=True)) == config


def test_the_sections_can_be_appended_to_a_config_that_init_wrote():
    written = render_config(loaded(""), with_storage=True)
    assert loaded(f"{written}[battery]\ncapacity_kwh = 5\n{PRICED}").tariff.has_prices


def test_periods_that_cover_the_week_need_no_other_price():
    assert loaded(f'{NIGHT}[[tariff.periods]]\nfrom = "05:30"\nto = "23:30"\nprice = 0.3').tariff.has_prices


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[battery]\ncapacity_kwh = 10000", "kWh, not Wh"),
        ("[battery]\nreserve_pct = 100", "reserve_pct"),
        ("[battery]\nround_trip_pct = 0.9", "such as 90"),
        ("[battery]\nmax_charge_w = 5", "not kW"),
        (NIGHT, "has no price"),
        ("[tariff]\nfeed_in = 0.1", "has no price"),
        (f'{PRICED}price_topic = "prices"', "both price and price_topic"),
        (f'[tariff]\nprice_topic = "prices"\n{NIGHT}', "both price_topic and periods"),
        ('[tariff]\nprice_topic = "prices/#"', "wildcard"),
        ('[tariff]\nprice_topic = "prices"\n[mqtt]\nenabled = false', "Turn MQTT on"),
        ('[tariff]\nprice_entity = "sensor.nordpool"', "has no url"),
        (f"{PRICED}price_add = 0.1", "apply only to"),
        (PRICED + NIGHT + NIGHT.replace("23:30", "05:00"), "number 1 and number 2 overlap"),
        (PRICED + NIGHT.replace("23:30", "05:30"), "begins and ends"),
        (PRICED + NIGHT.replace("23:30", "24:30"), "not a time of day"),
        (PRICED + NIGHT.replace("from", "form"), r'\[\[tariff.periods\]\] number 1: .* Did you mean "from"'),
        (f'{PRICED}{NIGHT}days = ["monday"]', 'Did you mean "mon"'),
        (f"{PRICED}{NIGHT}days = []", "days is empty"),
        ('[[appliances]]\nname = "a"\npower_w = 99\nduration_minutes = 9\nfinish_by = "7 am"', "24-hour"),
    ],
)
def test_impossible_settings_are_refused_with_their_remedy(text, words):
    with pytest.raises(ConfigError, match=words):
        loaded(text)
