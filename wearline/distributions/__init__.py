"""Each probability law, once."""
