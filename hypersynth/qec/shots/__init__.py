"""Arrays and files of detection events. Start at `_shots`."""
