"""From channels to checked solar power."""
