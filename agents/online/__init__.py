"""`online`: a policy that learns while it is replayed."""
