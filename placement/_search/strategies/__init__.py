"""The strategies that turn a starting layout into a locally optimal layout."""
