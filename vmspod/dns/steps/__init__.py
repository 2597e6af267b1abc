"""The DNS's time steps. plain.py defines them; fast/ has quicker ways to the same numbers."""
