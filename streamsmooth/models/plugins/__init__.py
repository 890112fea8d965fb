"""Models that users write as a few plain functions in one file. docs/plugins.md is the guide.

A function names what it needs as its arguments: states, parameters, inputs, `t`, `dt`. Each is
compiled on its own into a loop over many states, which the methods call by its address. So a method
is compiled once for all plugins, and a new value of a parameter compiles nothing.
"""
