"""Records to frequencies."""
