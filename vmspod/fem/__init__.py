"""Meshes, finite element spaces, quadrature and sparse solvers. No equation is known here."""
