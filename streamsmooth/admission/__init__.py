"""The compiled half of the engine: which readings reach the smoothers.

`run` takes a batch of commands for any streams and works through them one by one, so batching
cannot change a result. A reading is tested for being a duplicate, for a jump of the clock, for
lateness and by its sensor's gate, in that order. Each ends with one verdict.

Between readings, the timers of punctual outputs fire.
"""
