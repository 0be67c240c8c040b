"""Methods that draw the order of the repairs."""
