"""From samples to stored slots, whatever the clock and the disk do."""
