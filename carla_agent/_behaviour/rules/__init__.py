"""Traffic rules (section IV-A) close lines. Add one here, and to `behaviour.RULES`."""
