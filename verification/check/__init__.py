"""Grading the output of other codes."""
