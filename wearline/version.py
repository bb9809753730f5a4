"""The release number, which results carry in their provenance."""

VERSION = "0.1.0"
