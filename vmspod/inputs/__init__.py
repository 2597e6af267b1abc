"""Readers of users' files.

`meshes` gives a checked mesh of simplices, and `series` gives snapshots on such a mesh. Each has
one table of formats. `files` opens the containers that both of them meet.
"""
