"""The frozen suites: their tasks, protocols and the two ends of each task's score."""
