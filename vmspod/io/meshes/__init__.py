"""From the elements that a reader finds, a `blocks.RawMesh`, to a checked `mesh.Mesh`."""
