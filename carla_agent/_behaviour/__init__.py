"""All that the paper leaves open: `scene`, `rules`, `manoeuvres` and one `arbiter`."""
