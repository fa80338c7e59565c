"""What Growatt's registers mean, and which of them may be read."""
