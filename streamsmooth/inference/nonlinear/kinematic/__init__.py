"""A built-in motion model seen by nonlinear sensors, with no prior or on the globe.

The Kalman filter makes the move and uses the linear sensors, so the start is diffuse and the map
follows the track. A nonlinear reading is used once there is a point to linearise it about. Until
then it is *held*, and `initiation` looks for the one state that explains all the held readings.
"""
