"""Readers of users' mesh and snapshot files. `meshes` and `snapshots` are the entry points."""
