"""Tracks from detections that have no names.

A stream is a *scene*, and its detections with one stamp are a *scan*. This package decides which
track each detection belongs to. The engine then smooths each confirmed track as an ordinary stream.

    scans       detections are gathered into scans, under the rules of time
    scene       recent scans are kept, so that a late one can be put in its place
    tracker     one scan changes the tracks: assignment, confirmation and ending
    joining     a new track may prove to be one that was lost
    clutter     how dense the false detections are
    neighbours  which pairs of a track and a detection are worth trying
    assignment  the best set of pairs
    filters     the family's own filter, run on many tracks at once
"""
