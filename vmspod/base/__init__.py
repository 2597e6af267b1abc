"""What all packages share: array types, messages, progress and settings of the process."""
