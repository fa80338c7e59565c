"""The part of the page that changes things: login, settings, uploads and tasks. It is loaded on first use."""
