"""What users send and get."""
