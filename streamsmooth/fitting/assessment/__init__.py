"""Whether a fit is to be trusted, and what would make it better."""
