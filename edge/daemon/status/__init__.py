"""`morrowatt status`: what the daemon writes for it, and how it is read without numpy."""
