"""Adapters for libraries that pdboot does not depend on. None imports what the user has not."""
