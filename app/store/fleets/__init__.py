"""Stored fleets: settings, assets, observations and latest assessments. Each function stays within one project."""
