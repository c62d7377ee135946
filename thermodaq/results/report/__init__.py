"""A run as one HTML file: its results, and what a reader needs in order to trust them."""
