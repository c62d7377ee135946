def pytest_collection_modifyitems(config, items):
    """Workers begin with equal shares of the list, so put the long tests at the heads of those."""
    workers = getattr(config, "workerinput", {}).get("workercount", 1)
    long = [item for item in items if item.get_closest_marker("long")]
    rest = [item for item in items if not item.get_closest_marker("long")]
    ordered = []
    for n in range(workers):
        share = long[n::workers]
        room = max((len(items) - len(ordered)) // (workers - n) - len(share), 0)
        ordered += share + rest[:room]
        del rest[:room]
    items[:] = ordered + rest
