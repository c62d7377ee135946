"""The journal: every stream's rows on disk."""
