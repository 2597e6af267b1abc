"""Readers of users' files. `meshes`, `snapshots`, `published` and `text` are the entry points."""
