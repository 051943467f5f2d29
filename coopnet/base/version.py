"""The release. It stands here so that no module has to import the whole package for it."""

__version__ = "1.2.0"
