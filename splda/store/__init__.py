"""What we keep on disk: model folders, states and records, ours and other toolkits'."""
