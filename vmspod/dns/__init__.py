"""The full-order model: equations, the terms that they consist of, and their time steps."""
