"""The closed loop, its referee, and the folders that hold its results."""
