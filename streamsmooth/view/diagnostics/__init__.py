"""What a report finds over the whole log: errors, innovations, and what a delay buys."""
