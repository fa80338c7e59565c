"""The manual against the product: its links lead somewhere, its examples load, and its reference is whole."""

import dataclasses
import re
import tomllib
from pathlib import Path
from typing import get_args, get_type_hints

import click
import pytest

from edge.cli.main import main
from edge.config import Config
from edge.config.schema import build
from edge.publish.payloads.feed import TOPICS

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
SITE = {"name": "roof", "latitude": 52.5, "longitude": 13.4, "timezone": "Europe/Berlin", "capacity_w": 3000}
each_page = pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", PAGES[page], re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def subcommand(group, name):
    return group.get_command(click.Context(group), name) if isinstance(group, click.Group) else None


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / file).resolve() if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


@each_page
def test_configs_load_and_commands_exist(page):
    for block in re.findall(r"```toml\n(.*?)```", PAGES[page], re.DOTALL):
        build(Config, {"site": SITE} | tomllib.loads(block))
    for name, rest in re.findall(
        r"(?:^|`|bin/)morrowatt ([a-z-]+)([^`#\n]*)(?<!\.)(?:`|#|$)", code(page), re.M
    ):
        command = subcommand(main, name)
        assert command, name
        command = subcommand(command, (rest.split() or [""])[0]) or command
        known = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
        assert set(re.findall(r"--[a-z-]+", rest)) <= known


def code(page):
    return "\n".join(re.findall(r"```sh\n.*?```|`[^`\n]+`", PAGES[page], re.DOTALL))


def test_the_reference_names_every_key_command_and_topic():
    keys = set(main.list_commands(click.Context(main)))
    for hint in get_type_hints(Config).values():
        keys |= {field.name for field in dataclasses.fields((get_args(hint) or [hint])[0])}
    assert {key for key in keys if f"`{key}`" not in PAGES[ROOT / "docs/configuration.md"]} == set()
    assert {topic for topic in TOPICS if f"`{topic}`" not in PAGES[ROOT / "docs/mqtt.md"]} == set()
