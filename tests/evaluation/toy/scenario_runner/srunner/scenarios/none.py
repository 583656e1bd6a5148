"""The toy plays no scenario."""
