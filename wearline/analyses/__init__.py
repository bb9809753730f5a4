"""One folder per kind of job. `kinds` lists them."""
