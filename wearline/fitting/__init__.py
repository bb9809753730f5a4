"""What every fit shares."""
