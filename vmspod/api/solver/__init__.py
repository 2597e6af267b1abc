"""Another program as the DNS: its template, its run in a copy, and the import of its results."""
