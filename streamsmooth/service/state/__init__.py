"""The state folder: a snapshot, and a journal of what came after it."""
