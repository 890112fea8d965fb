"""An engine's state as bytes, and back."""
