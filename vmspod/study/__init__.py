"""From a checked study to its jobs, their stores' names, its output files and its resources."""
