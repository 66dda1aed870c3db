"""The cheap search for shots that are in doubt. Start at `_locator`."""
