"""The series in a log: the labels that could name them, and those that do."""
