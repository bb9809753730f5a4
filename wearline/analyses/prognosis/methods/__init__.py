"""The methods and baselines that predict a remaining life."""
