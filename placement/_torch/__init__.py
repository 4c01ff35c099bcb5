"""The public torch functions, and the search with a user's own loss or constraints."""
