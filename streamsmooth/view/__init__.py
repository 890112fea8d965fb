"""One view of an engine, used twice: as the live page (`live`) and a replay's report (`report`).

Both watch the engine and turn what it did into `rows`. The live page keeps the newest of those
(`history`), and the report a sample of all (`stream_samples`). Either way a stream's rows become
`curves`, which the scripts in static/ draw as the `layout` says. The rows of a whole scene or fleet
become one of the `plans`.
"""
