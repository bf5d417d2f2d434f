"""Scripts for working on edgeloop. They are not part of the package."""
