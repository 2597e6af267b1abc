"""From the arrays that a reader finds to a `snapshots.Series` on the unknowns of a mesh."""
