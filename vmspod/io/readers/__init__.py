"""The reader of each family of file formats. `vmspod.io.formats` chooses among them."""
