"""What all formats share: reading, decoding, splitting into cells, and writing atomically."""
