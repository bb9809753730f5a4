"""The `degradation_fit` job: wear fitted to readings, and each unit's remaining life."""
