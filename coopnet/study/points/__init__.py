"""Answering a study's points."""
