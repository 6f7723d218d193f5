"""The environments as other learning libraries expect them."""
