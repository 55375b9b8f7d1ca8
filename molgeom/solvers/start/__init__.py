"""First coordinates for a component, where the rigid bodies do not give them."""
