"""What bounds the torque, what is a fault, and what is commanded after one."""
