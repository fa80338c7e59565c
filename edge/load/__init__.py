"""Forecast a household's load from its own history, with numpy alone and no training step."""
