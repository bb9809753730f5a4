"""The `fleet` job: each asset's risk and next action, and a plan that the budget allows."""
