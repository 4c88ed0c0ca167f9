"""What the steps do: join the formats to the maths."""
