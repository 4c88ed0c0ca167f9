"""The former home of the model."""
