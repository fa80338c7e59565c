"""Tell a sick roof from a dull sky, with the other sources and the weather as witnesses."""
