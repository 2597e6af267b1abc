"""A study's cases on their meshes: checking them, and building their systems and reduced models."""
