"""The study file: reading it, checking it, and planning its jobs."""
