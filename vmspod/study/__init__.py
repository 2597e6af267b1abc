"""A study: its file, the cases that its grids give, their jobs, and the cache of their stores."""
