"""Turn readings into stored slots, and guard them against a wrong clock and a failing disk."""
