"""From rows of text to named channels of timed values."""
