"""How the built-in policies choose each device's access point and server. docs/networks.md has the rules."""
