"""Data as leaves of formulas: fields on a mesh of their own, and signals in time."""
