"""Methods, and the machinery that applies them to streams."""
