"""One plan to a goal set, among road users whose motion is given (section V-A)."""
