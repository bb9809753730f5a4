"""What a maintenance policy costs, and how often the system is unavailable."""
