"""All that the paper leaves open."""
