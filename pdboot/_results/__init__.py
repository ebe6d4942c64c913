"""The objects that verbs return. They check arguments, and read a record."""
