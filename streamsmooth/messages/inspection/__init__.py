"""What the engine would make of messages, found with its own parser and without running it."""
