"""What each network learns from, and how it is scored."""
