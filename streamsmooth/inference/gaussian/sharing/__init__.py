"""Smoothing many values with one set of gains, where the values cannot change the gains.

`gains` records each step's gains, `means` applies them, and `shared_gains` drives both from Python.
"""
