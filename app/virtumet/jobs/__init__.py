"""From an accepted request to a finished record: intake, workers, executors and webhooks."""
