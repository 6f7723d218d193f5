"""`sweep`: a grid of scenarios, settings, policies and seeds, on local cores or on Ray."""
