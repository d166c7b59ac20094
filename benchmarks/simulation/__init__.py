"""Simulated cases with exact answers. Shares no code with the package that it measures."""
