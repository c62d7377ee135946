"""Tables in files: read them as people save them, and write them as CSV."""
