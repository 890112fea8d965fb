"""Nonlinear models: their general form, and the Gaussian filters that approximate them.

`system` turns a config into functions of the state, whether they come from a plugin or are built
in. The extended, iterated and unscented filters replace each function by a straight line in the
whitened coordinates of the present belief, and leave the rest to the square-root Kalman filter.
"""
