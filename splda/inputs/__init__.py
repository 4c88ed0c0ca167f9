"""What users give: reading it into arrays, and checking it against the model."""
