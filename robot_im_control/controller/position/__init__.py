"""`command_interface: position`: set points for the arm's own servo."""
