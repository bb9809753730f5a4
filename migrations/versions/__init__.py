"""One module for each change of the tables. None may be edited once it is released."""
