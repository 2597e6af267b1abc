"""Formulas of a study file: parsed, differentiated, evaluated and bounded, but never executed."""
