"""The engine on arrays: `smooth`, `draw_paths`, and the likelihood that fitting maximises.

`inputs` turns what users hold into times and values, and `series` runs them through an engine's
core. Two kinds of work need only their means, since their covariances are known already: a long
run on a settled gain (`steady_runs`), and series that share their times and gaps (`many`).
"""
