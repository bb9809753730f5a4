"""Reports: a result as sentences, plots and tables.

A view turns a `Subject` into `Findings`, which are plain data. Only `plots` knows matplotlib, and only `page` HTML.
"""
