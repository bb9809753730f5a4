"""Each kind's result, defined once: analyses build these, and the API's schema, the reports and the CSV read them."""
