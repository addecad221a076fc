"""Steady states, their stability and their branches."""
