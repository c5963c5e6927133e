"""Every parameter, declared once, and the files that hold their values."""
