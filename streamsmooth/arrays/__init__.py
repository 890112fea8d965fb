"""The engine on arrays: `smooth`, and the likelihood that fitting maximises."""
