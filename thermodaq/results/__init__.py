"""Work on stored data: export, reprocess, trace and report."""
