"""The rows through which workers take, share and give back jobs."""
