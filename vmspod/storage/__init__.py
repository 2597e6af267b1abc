"""Zarr stores and other files that are either whole or absent."""
