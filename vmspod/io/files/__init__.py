"""File formats that can hold a mesh or snapshots. These modules give their raw arrays."""
