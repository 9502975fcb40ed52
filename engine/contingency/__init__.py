"""Events to frequencies."""
