"""Files in: each reader returns a checked value or raises a `BdrisError` that names the file."""
