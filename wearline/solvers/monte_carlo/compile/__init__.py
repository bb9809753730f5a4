"""From a checked model to the records and machine code that the kernel runs."""
