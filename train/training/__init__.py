"""`train`: one learner on one scenario, and the run folder that keeps it."""
