"""The engine under [association], where detections reach the kernels as tracks of a scene."""
