"""A comparison in other forms: tables for a paper, and our own file."""
