"""A config as the kernels take it: its schedule, gates and scratch space, checked and laid out."""
