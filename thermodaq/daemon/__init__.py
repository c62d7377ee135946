"""The running lab: supervisor, workers and sinks."""
