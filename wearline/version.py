"""The release number, which results carry in their provenance."""

VERSION = "0.2.0.dev0"
