"""Points of the method `shares`."""
