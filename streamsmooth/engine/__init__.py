"""Messages in, estimates out, with no I/O and no clock.

engine        the public class
planning      checks a config, and lays it out for the kernels
runner        takes each item through the parser, and watches for timeouts
batch         readings become commands for the compiled half
core          runs them: admission/ applies the rules of time, and smoothing/ does the rest
out_of_order  decides what the kernels refer back: jumps of the clock, and backlogs
tracking      takes the runner's place when detections have no names
estimates     the rows that come back become maps or columns
snapshots     all state as bytes, and from one config to another
"""
