"""The controller: collects reports, decides, sends decisions and records."""
