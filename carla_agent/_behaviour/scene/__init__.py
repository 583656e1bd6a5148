"""Reads the situation once a cycle. It remembers how long each road user has kept its pace."""
