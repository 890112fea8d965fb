"""What a config says about motion and sensors, checked and turned into arrays."""
