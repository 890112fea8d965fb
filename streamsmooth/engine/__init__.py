"""Messages in, estimates out, with no I/O and no clock.

parser     a message becomes readings: stream, stamp and one row of numbers
batch      readings become commands for the compiled half
core       runs them: intake/ applies the rules of time, smoothing/ does the rest
estimates  the rows that come back become maps or columns
"""
