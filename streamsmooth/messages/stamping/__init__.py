"""The time of a reading, from the fields that spell it."""
