"""What recent work gives away about its own signals. Each test gives its evidence in words, or None."""
