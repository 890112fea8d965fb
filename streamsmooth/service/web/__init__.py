"""The HTTP side of the service: its health, its metrics and its live pages."""
