"""Strapdown inertial navigation on WGS 84, as an error-state Kalman filter.

A node holds an attitude matrix, and a Gaussian belief about position, velocity, the error of that
attitude, and the biases. Directions are north, east and down, on a map that moves with the track.
Between readings the errors are linear, so the Kalman filter's steps and links serve as they are.

An unknown heading is no small error. Until it is found, the filter runs in a *wander frame*, whose
north is at an unknown azimuth ψ. A fix, turned into that frame, is linear in cos ψ and sin ψ. So
one filter serves every ψ at once: its first two z stand for those two numbers, and its innovations
give the exact likelihood of ψ. Once that is narrow, ψ becomes one more small error (`alignment`).
"""
