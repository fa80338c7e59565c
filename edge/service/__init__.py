"""Installing morrowatt as a systemd service."""
