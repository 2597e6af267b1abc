"""One ROM of a finished study, solved at new values: from its results folder, or from a file."""
