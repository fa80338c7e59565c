"""The status page and the payloads as JSON, over HTTP."""
