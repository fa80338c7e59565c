"""The TOML configuration: one frozen dataclass for each section."""

from edge.config.loader import Config, find_config, load_config
from edge.config.site import Site

__all__ = ["Config", "Site", "find_config", "load_config"]
