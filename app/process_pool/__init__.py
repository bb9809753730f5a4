"""Work that the API hands to child processes, so that it can neither hold up other requests nor swell the API.

A task is a module-level function whose first parameter is a `Backend`. Its other arguments and its value are
pickled, which is safe because both ends of the socket are ours.
"""
