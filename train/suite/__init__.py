"""`bench`: a suite's protocol on the sweep engine, and the ranking that follows from it."""
