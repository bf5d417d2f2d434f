"""The application's side: finds the device agent on this machine, and submits tasks to it."""
