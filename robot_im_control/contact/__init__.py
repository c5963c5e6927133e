"""Force control: a loop that shifts the reference, and so serves both command interfaces."""
