"""Readers of users' files.

`formats` has the one table of formats, and opens a file as a mesh, a series of snapshots or a
field. It calls one of the `readers`, or `openfoam`. Then `meshes` turns the file's elements into
checked simplices, and `series` puts its arrays on a mesh's unknowns.
"""
