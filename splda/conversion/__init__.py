"""Back ends for other toolkits."""
