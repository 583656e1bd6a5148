"""Where the other road users will be."""
