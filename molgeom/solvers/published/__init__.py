"""The methods of Trosset, and of Fang and O'Leary."""
