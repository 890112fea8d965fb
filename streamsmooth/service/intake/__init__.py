"""The way in: messages from the broker, with their arrival times and without their repeats."""
