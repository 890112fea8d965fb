"""The ring of nodes and the five smoothers, written once for every family.

Everything here is compiled, and works on two records: the *plan*, which an engine's streams share,
and one *stream*. A reading goes through three calls:

    forward.extend                    filter it onto the ring (or out_of_sequence.splice)
    smoothers.publish_due             write the estimates that have fallen due
    retention.trim                    forget the nodes that nothing can ask for again
"""
