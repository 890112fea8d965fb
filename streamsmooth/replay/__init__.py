"""A replay: logs through one engine or several, into a file, with an account at the end."""
