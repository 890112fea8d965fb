"""An engine's state apart from the engine: for a restart, and for a change of config.

A stream is saved as the filter's belief at the start of its window, the readings since, and how far
each output has got. Running the filter over those readings gives the rest again, to the same bits.
Records are saved field by field, by name, so their layout in the kernels is free to change.

tables      records as named columns
state       what is saved, and its bytes (format 2)
format1     the migration from the first format
saving      from an engine to a state
restoring   and back, with `scene_tables` under [association]
meaning     what a state's numbers stand for
handover    from one config to another, with `beliefs` and `cursors`
"""
