"""The formats of power-system tools, which bring their own generators and loads."""
