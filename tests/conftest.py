def pytest_collection_modifyitems(items):
    """While one xdist worker runs those, the other fills the kernel cache for both."""
    items.sort(key=lambda item: item.get_closest_marker("first") is None)
