"""Readers for `problem.data`: a field with the mesh that it is on, and a signal in a CSV file."""
