"""The particle model."""
