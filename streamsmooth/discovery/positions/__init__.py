"""The position in a log: which fields hold it, and how they are spelt."""
