"""The simulated arm, its sensors, the exosystem and the offline loop."""
