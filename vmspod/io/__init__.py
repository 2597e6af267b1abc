"""Readers of users' files.

`meshes` gives a checked mesh of simplices, and `series` gives snapshots on such a mesh. Each has
one table of formats. `data` gives the fields and signals that formulas can use. `files` opens the
containers that all of them meet.
"""
