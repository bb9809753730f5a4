"""Estimators turn what histories leave behind into figures with standard errors. Each gives one family of figures."""
