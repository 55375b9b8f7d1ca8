"""Parts whose coordinates the user has: matching them, cropping around them, and posing them."""
