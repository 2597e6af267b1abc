"""Timings against other ways to do the same work. docs/performance.md has the results."""
