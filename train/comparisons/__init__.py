"""`compare`: several policies on the same requests."""
