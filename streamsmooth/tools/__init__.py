"""Commands that talk to a broker and estimate nothing."""
