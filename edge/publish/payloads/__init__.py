"""What each topic carries, as plain values ready for JSON."""
