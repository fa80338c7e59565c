"""From the other columns of a file to the home's load, grid exchange and battery."""
