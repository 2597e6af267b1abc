"""What each rule does: read, compute, write."""
