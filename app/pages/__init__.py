"""The pages that the API serves to a browser. They load nothing from anywhere else."""
