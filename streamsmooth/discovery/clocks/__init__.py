"""The time of a log: the ways in which its fields could spell one, and the best of them."""
