"""From a checked model to the graph of modes that the kernel runs."""
