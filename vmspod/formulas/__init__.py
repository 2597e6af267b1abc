"""What a coefficient is: a function of points and times, from formulas and from data."""
