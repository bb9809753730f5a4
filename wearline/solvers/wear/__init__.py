"""One level that wears towards a threshold, for many units or many draws at once: its filters and its life."""
