"""Readings that are too far out of order for the kernels, which refer them here.

clock_jumps    decides what becomes of a reading whose stamp jumps
clock_resets   the evidence that old stamps come from a clock that was set back
backlog        smooths the readings that a device stored
"""
