"""The world and the expert, as learning code takes them."""
