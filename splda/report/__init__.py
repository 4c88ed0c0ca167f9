"""What a run found, as text and as a page. Nothing here reads or writes files."""
