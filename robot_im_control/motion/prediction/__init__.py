"""Where a target is now, from poses that come late, unevenly and with noise."""
