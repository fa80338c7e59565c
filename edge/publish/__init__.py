"""What subscribers receive: payloads, Home Assistant discovery and the broker connection."""
