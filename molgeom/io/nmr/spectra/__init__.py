"""Chemical shifts and peak lists."""
