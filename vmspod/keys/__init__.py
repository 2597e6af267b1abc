"""The keys that study files and the Python library share, with their checks and messages."""
