"""What all layers share: errors, tables, the compile helper, observations and settings."""
