"""Containers that can hold a mesh or snapshots, opened as far as their arrays."""
